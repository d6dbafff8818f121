skerry_library(skerry_crdt
  columns.cc merge.cc opened_document.cc saved.cc
  sync.cc sync_brief.cc sync_message.cc sync_pace.cc sync_state.cc
  transfer/bloom.cc transfer/diff_builder.cc transfer/pack_reader.cc transfer/pack_writer.cc
  transfer/patch.cc transfer/state_transfer.cc transfer/survey_receiver.cc
  transfer/survey_sender.cc transfer/tips.cc
  document.cc document_branch.cc document_cut.cc document_lone_put.cc document_reads.cc
  document_sizes.cc document_state_merge.cc snapshot.cc transaction.cc
  history/branch_tips.cc history/graph.cc history/graph_clocks.cc history/op_log.cc
  history/segment.cc history/waiting_changes.cc
  state/key_tree.cc state/ordered_keys.cc state/puts_at_cut.cc state/registers.cc
  state/state_chunk.cc
  change/change.cc change/version.cc change/write_set.cc
  base/column.cc base/hash.cc base/looks_random.cc base/row_index.cc base/stages.cc)
# A commit passes through most of these files, and is faster where the compiler sees them together.
set_target_properties(skerry_crdt PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(skerry_crdt PRIVATE $<$<CONFIG:Release>:-O3>)
target_link_libraries(skerry_crdt
  PUBLIC Boost::headers
  PRIVATE OpenSSL::Crypto PkgConfig::zstd PkgConfig::xxhash)
skerry_publish(skerry_crdt crdt)
