skerry_library(skerry_kv
  compactor.cc dump.cc edit.cc execution.cc history.cc history_cut.cc history_record.cc ledger.cc
  store.cc view.cc
  accounts.cc auth.cc guard.cc holdings.cc inquiries.cc leases.cc members.cc waits.cc watch.cc
  watchers.cc
  identity.cc journal.cc json.cc list_diff.cc list_position.cc names.cc passwords.cc reader.cc
  refusal.cc rules.cc tree.cc tree_writer.cc types.cc)
target_link_libraries(skerry_kv
  PUBLIC skerry_persist
  PRIVATE Boost::json OpenSSL::Crypto PkgConfig::crypt PkgConfig::xxhash)
