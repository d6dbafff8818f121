skerry_library(skerry_crdt
  bloom.cc change.cc column.cc document.cc document_cut.cc document_reads.cc graph.cc
  graph_clocks.cc hash.cc key_tree.cc op_log.cc pack_reader.cc pack_writer.cc puts.cc registers.cc
  relics.cc row_index.cc saved.cc segment.cc snapshot.cc state.cc sync.cc transaction.cc version.cc
  waiting_room.cc write_set.cc)
# A commit passes through most of these files, and is faster where the compiler sees them together.
set_target_properties(skerry_crdt PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(skerry_crdt PRIVATE $<$<CONFIG:Release>:-O3>)
target_link_libraries(skerry_crdt
  PUBLIC Boost::headers
  PRIVATE OpenSSL::Crypto PkgConfig::zstd PkgConfig::xxhash)
skerry_publish(skerry_crdt crdt)
