skerry_library(skerry_kv
  space/compactor.cc commit/checkpoint.cc commit/edit.cc keys/execution.cc revisions/revision_index.cc revisions/revision_index_cut.cc revisions/revision_index_record.cc commit/replica.cc
  store.cc revisions/view.cc
  auth/accounts.cc auth/auth.cc auth/access_control.cc cluster/peer_progress.cc keys/history_queries.cc lease/leases.cc cluster/members.cc cluster/waits.cc watch/watch.cc
  watch/watch_index.cc
  format/identity.cc commit/group_commit.cc typed/json.cc typed/list_diff.cc typed/list_position.cc format/names.cc auth/passwords.cc revisions/key_reader.cc
  api/refusal.cc api/request_checks.cc typed/parts.cc typed/parts_writer.cc typed/type_registry.cc)
target_link_libraries(skerry_kv
  PUBLIC skerry_persist
  PRIVATE Boost::json OpenSSL::Crypto PkgConfig::crypt PkgConfig::xxhash)
