skerry_library(skerry_crdt
  bloom.cc change.cc column.cc document.cc document_reads.cc graph.cc hash.cc key_tree.cc
  op_log.cc pack_reader.cc pack_writer.cc registers.cc saved.cc segment.cc snapshot.cc sync.cc
  transaction.cc waiting_room.cc write_set.cc)
target_link_libraries(skerry_crdt
  PUBLIC Boost::headers
  PRIVATE OpenSSL::Crypto PkgConfig::zstd PkgConfig::xxhash)
add_library(skerry::crdt ALIAS skerry_crdt)
