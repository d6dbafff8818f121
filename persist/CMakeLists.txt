skerry_library(skerry_persist
  generations.cc lmdb_format.cc log_format.cc memory_persister.cc posix_files.cc reserve.cc)
target_link_libraries(skerry_persist PUBLIC skerry_crdt PRIVATE PkgConfig::lmdb PkgConfig::xxhash)
