#pragma once

#include "kv/store.h"

namespace skerry::kv {

// What a store shows to nobody else.
struct StoreInternals {
  static Replica& replica(const Store& store) { return *store.replica_; }
  static Upgrade& upgrade(Store& store) { return store.upgrade_; }
  static crdt::Document& document(const Store& store) { return replica(store).document(); }
};

}  // namespace skerry::kv
