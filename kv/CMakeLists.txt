skerry_library(skerry_kv
  execution.cc history.cc identity.cc journal.cc refusal.cc rules.cc store.cc view.cc watch.cc
  watchers.cc)
target_link_libraries(skerry_kv PUBLIC skerry_persist)
