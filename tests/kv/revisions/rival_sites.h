#pragma once

#include <algorithm>
#include <chrono>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "tests/kv/typed/typed_sites.h"

namespace skerry::test {

inline kv::Request get_with_conflicts(kv::KeyRange range) {
  return {kv::RangeRequest{.range = std::move(range), .with_hashes = true, .with_conflicts = true}};
}

// The key as a read with hashes and conflicts gives it.
inline std::optional<kv::KeyValue> look_up(TestStore& store, const std::string& key) {
  const std::vector<kv::KeyValue> kvs =
      kvs_of(store.run(get_with_conflicts(kv::KeyRange::only(key))));
  return kvs.empty() ? std::nullopt : std::optional(kvs.front());
}

// Whether a compare finds that the key has no conflicts but `seen`.
inline bool has_none_unseen(TestStore& store, const std::string& key, kv::Hashes seen = {}) {
  const kv::Compare compare{.range = kv::KeyRange::only(key),
                            .field = kv::Field::kConflicts,
                            .conflicts = std::move(seen)};
  return std::get<kv::TxnResponse>(store.run({kv::TxnRequest{{compare}, {}, {}}}).result).succeeded;
}

inline kv::Verdict resolve_conflict(TestStore& store, const kv::Resolution& resolution) {
  return store.ask(store->resolutions(), &kv::Resolutions::resolve, resolution);
}

// Two sites whose writes conflict.
class RivalSites : public TypedSites {
 protected:
  // Each site runs its request before it hears of the other's. That of b is later, and so wins.
  void write_apart(const kv::Request& at_a, const kv::Request& at_b) {
    exchange(a, b);
    a.wall_time = b.wall_time += std::chrono::seconds(1);
    b.wall_time += std::chrono::milliseconds(1);
    a.run(at_a);
    loser = a.heads().at(0).hash;
    b.run(at_b);
    winner = b.heads().at(0).hash;
  }
  void collide(const kv::Request& at_a, const kv::Request& at_b) {
    write_apart(at_a, at_b);
    exchange(a, b);
  }

  kv::Hashes rivals() const { return {std::min(loser, winner), std::max(loser, winner)}; }

  crdt::Hash loser;
  crdt::Hash winner;
};

}  // namespace skerry::test
