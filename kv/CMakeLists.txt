skerry_library(skerry_kv
  replication_interface.cc storage_interface.cc store.cc store_plain_put.cc store_requests.cc
  keys/branches.cc keys/execution.cc keys/foreign_revisions.cc keys/long_delete.cc
  commit/backup.cc commit/checkpoint.cc commit/double_writes.cc commit/edit.cc
  commit/edit_kubernetes.cc commit/edit_typed.cc commit/group_commit.cc
  commit/local_state.cc commit/replica.cc commit/replica_state_merge.cc commit/state_merger.cc
  models/dismerge.cc models/dismerge_state.cc models/merged_events.cc
  models/mergeable_batch.cc models/mergeable_events.cc
  revisions/conflict_finder.cc revisions/conflicts.cc
  revisions/key_reader.cc revisions/revision_index.cc revisions/revision_index_cut.cc
  revisions/revision_index_record.cc revisions/typed_texts.cc revisions/view.cc
  format/entries.cc format/format.cc format/identity.cc format/names.cc format/standing.cc
  api/refusal.cc api/request_checks.cc
  reads/comparison.cc reads/fixed_view.cc reads/key_sorter.cc reads/long_range.cc
  reads/range_cursor.cc sharing/turns.cc
  watch/conflict_log.cc watch/long_events.cc watch/watch.cc watch/watch_index.cc
  keys/change_ops.cc keys/history_queries.cc keys/resolutions.cc keys/reverts.cc
  lease/attached_keys.cc lease/endings.cc lease/key_copy.cc lease/leases.cc lease/merge_preview.cc
  lease/repairs.cc lease/settlement.cc lease/timers.cc
  format/lease_registers.cc revisions/displaced_put.cc
  space/compactor.cc space/policy.cc space/revision_skip.cc space/sweeper.cc
  cluster/head_joiner.cc
  cluster/meeting.cc cluster/members.cc cluster/news_session.cc cluster/peer_progress.cc
  cluster/reach.cc cluster/upgrade.cc cluster/waits.cc
  auth/access_control.cc auth/account_edit.cc auth/account_edit_switch.cc auth/account_index.cc
  auth/accounts.cc auth/auth.cc auth/auth_switch.cc auth/hashing_queue.cc auth/mark.cc
  auth/passwords.cc auth/rights.cc
  kubernetes/fields.cc kubernetes/managed_fields.cc kubernetes/merge.cc kubernetes/rights.cc
  kubernetes/rules.cc kubernetes/shape.cc
  typed/item_identity.cc typed/item_likeness.cc typed/json.cc typed/json_patcher.cc
  typed/json_text.cc typed/list_diff.cc typed/list_position.cc typed/part_put.cc typed/part_tree.cc
  typed/parts.cc typed/parts_eraser.cc typed/parts_writer.cc typed/parts_writer_lists.cc
  typed/sequence_diff.cc typed/share.cc typed/type_registry.cc typed/undo.cc)
target_link_libraries(skerry_kv
  PUBLIC skerry_persist
  PRIVATE Boost::json OpenSSL::Crypto PkgConfig::crypt PkgConfig::xxhash)
