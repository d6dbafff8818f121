#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "crdt/document.h"
#include "tests/support/results.h"

namespace skerry::test {

using Contents = std::map<std::string, std::string>;
// None deletes the key.
using Writes = std::vector<std::pair<std::string, std::optional<std::string>>>;

inline crdt::DocumentOptions as_actor(std::uint64_t actor) {
  return {.actor = crdt::ActorId{actor}};
}

inline std::optional<crdt::ChangeId> commit(crdt::Transaction transaction, const Writes& writes) {
  for (const auto& [key, value] : writes) {
    if (value) {
      transaction.put(key, *value);
    } else {
      transaction.erase(key);
    }
  }
  return must(transaction.commit());
}

inline std::optional<crdt::ChangeId> commit(crdt::Document& document, const Writes& writes) {
  return commit(document.begin(), writes);
}

inline crdt::ChangeId put(crdt::Document& document, const std::string& key,
                          const std::string& value) {
  return must(commit(document, {{key, value}}));
}

// Of a document or a snapshot.
template <typename Source>
Contents contents(const Source& source, const crdt::KeyRange& range = {}) {
  Contents found;
  source.scan(range, [&](std::string_view key, std::string_view value) {
    EXPECT_TRUE(found.empty() || found.rbegin()->first < key) << "keys come in order";
    found.emplace(key, value);
    return true;
  });
  return found;
}

template <typename Source>
std::vector<std::string> values(const Source& source, const std::string& key) {
  std::vector<std::string> found;
  for (const crdt::Value& value : source.get_all(key)) {
    found.push_back(value.bytes);
  }
  return found;
}

inline void merge_both_ways(crdt::Document& a, crdt::Document& b) {
  must(a.merge(b));
  must(b.merge(a));
}

// Counts what a document refuses.
struct Refusals : crdt::Observer {
  void on_change(std::string_view /*bytes*/, std::span<const Effect> /*effects*/) override {}
  void on_refused(const crdt::Hash& /*change*/, const Error& why) override {
    messages.push_back(why.message);
  }

  std::vector<std::string> messages;
};

inline crdt::Document with_conflicts() {
  crdt::Document a(as_actor(1));
  crdt::Document b(as_actor(2));
  for (int round = 0; round < 5; ++round) {
    commit(a, {{"shared", "a"}, {"own" + std::to_string(round), std::string(70, 'a')}});
    commit(b, {{"shared", "b"}, {"own0", std::nullopt}});
    merge_both_ways(a, b);
  }
  return a;
}

}  // namespace skerry::test
