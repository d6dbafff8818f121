skerry_library(skerry_persist log_persister.cc memory_persister.cc posix_files.cc)
target_link_libraries(skerry_persist PUBLIC skerry_crdt PRIVATE PkgConfig::xxhash)
