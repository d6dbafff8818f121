#pragma once

#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "tests/crdt/documents.h"

namespace skerry::test {

// The merge rules, as slowly and plainly as they can be put. It shares no code with the engine, and
// knows nothing of ops that name what they replace.
class NaiveModel {
 public:
  using ChangeSet = std::set<std::size_t>;

  // A transaction by one who has seen `seen`. Returns its number, or none if it does nothing.
  std::optional<std::size_t> commit(std::uint64_t actor, const ChangeSet& seen,
                                    const Writes& writes) {
    Change change{actor, 1, seen, {}};
    for (const std::size_t earlier : seen) {
      change.time = std::max(change.time, changes_[earlier].time + 1);
    }
    for (const auto& [key, value] : writes) {
      change.writes[key] = value;
    }
    std::erase_if(change.writes, [&](const auto& write) {
      return !write.second && values(seen, write.first).empty();
    });
    if (change.writes.empty()) {
      return std::nullopt;
    }
    changes_.push_back(change);
    return changes_.size() - 1;
  }

  // Of the changes that have arrived, those whose ancestors all have.
  ChangeSet visible(const ChangeSet& arrived) const {
    ChangeSet set = arrived;
    std::erase_if(set, [&](std::size_t id) {
      return !std::ranges::includes(arrived, changes_[id].ancestors);
    });
    return set;
  }

  ChangeSet with_ancestors(const ChangeSet& heads) const {
    ChangeSet set = heads;
    for (const std::size_t id : heads) {
      set.insert(changes_[id].ancestors.begin(), changes_[id].ancestors.end());
    }
    return set;
  }

  ChangeSet heads(const ChangeSet& set) const {
    ChangeSet heads = set;
    for (const std::size_t id : set) {
      std::erase_if(heads, [&](std::size_t head) { return changes_[id].ancestors.contains(head); });
    }
    return heads;
  }

  // The puts to `key` that no other write to it has seen, latest first.
  std::vector<std::string> values(const ChangeSet& set, const std::string& key) const {
    ChangeSet writers = set;
    std::erase_if(writers, [&](std::size_t id) { return !changes_[id].writes.contains(key); });
    std::map<std::pair<std::uint64_t, std::uint64_t>, std::string, std::greater<>> ranked;
    for (const std::size_t id : heads(writers)) {
      if (const std::optional<std::string>& value = changes_[id].writes.at(key)) {
        ranked[{changes_[id].time, changes_[id].actor}] = *value;
      }
    }
    std::vector<std::string> values;
    values.reserve(ranked.size());
    for (const auto& [rank, value] : ranked) {
      values.push_back(value);
    }
    return values;
  }

 private:
  struct Change {
    std::uint64_t actor;
    std::uint64_t time;
    ChangeSet ancestors;
    std::map<std::string, std::optional<std::string>> writes;
  };

  std::vector<Change> changes_;
};

}  // namespace skerry::test
