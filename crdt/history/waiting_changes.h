#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/base/hash.h"
#include "crdt/change/change.h"

namespace skerry::crdt {

// Holds changes that came before a parent. Past its bound it drops those that have waited longest:
// they were never acknowledged, so sync fetches them again.
class WaitingChanges {
 public:
  struct Released {
    Hash hash;
    std::string bytes;
  };

  explicit WaitingChanges(std::size_t max_bytes);
  WaitingChanges(WaitingChanges&&) noexcept;
  WaitingChanges& operator=(WaitingChanges&&) noexcept;
  ~WaitingChanges();

  void add(const HashedChange& change, Stamp stamp, const ChangeId& missing_parent);
  // Moves the changes that were waiting for `parent` to the end of `out`.
  void release(const Hash& parent, std::vector<Released>& out);

  std::vector<Released> release_all();

  bool contains(const Hash& hash) const;
  std::optional<Hash> hash_of(Stamp stamp) const;
  std::size_t size() const;
  std::size_t bytes() const { return bytes_; }
  // Up to `limit` of the parents waited for that are not themselves here.
  std::vector<ChangeId> missing(std::size_t limit) const;
  void for_each(const std::function<void(std::string_view)>& visit) const;

 private:
  struct Entries;

  std::unique_ptr<Entries> entries_;
  std::size_t max_bytes_;
  std::size_t bytes_ = 0;
};

}  // namespace skerry::crdt
