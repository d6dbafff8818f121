skerry_library(skerry_crdt
  transfer/bloom.cc change/change.cc base/column.cc document.cc document_cut.cc document_reads.cc history/graph.cc
  history/graph_clocks.cc base/hash.cc state/key_tree.cc history/op_log.cc transfer/pack_reader.cc transfer/pack_writer.cc state/state_chunk.cc state/registers.cc
  state/puts_at_cut.cc base/row_index.cc saved.cc history/segment.cc snapshot.cc transfer/state_transfer.cc sync.cc transaction.cc change/version.cc
  history/waiting_changes.cc change/write_set.cc)
# A commit passes through most of these files, and is faster where the compiler sees them together.
set_target_properties(skerry_crdt PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(skerry_crdt PRIVATE $<$<CONFIG:Release>:-O3>)
target_link_libraries(skerry_crdt
  PUBLIC Boost::headers
  PRIVATE OpenSSL::Crypto PkgConfig::zstd PkgConfig::xxhash)
skerry_publish(skerry_crdt crdt)
