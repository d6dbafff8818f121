#include "crdt/change/write_set.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace skerry::crdt {
namespace {

std::size_t hash_of_write(std::string_view key) { return XXH3_64bits(key.data(), key.size()); }

}  // namespace

WriteSet::Extent WriteSet::store(std::string_view bytes) {
  const Extent extent{bytes_.size(), bytes.size()};
  bytes_.raw(bytes);
  return extent;
}

void WriteSet::set(const Write& write) {
  const std::size_t at = index_of(write.key);
  if (at == size()) {
    entries_.emplace_back().key = store(write.key);
    while (size() > kUnindexed && index_.size() < size()) {
      const std::size_t next = index_.size();
      for (std::size_t hash = hash_of_write(view(entries_[next].key));
           !index_.emplace(hash, next).second;) {
        ++hash;
      }
    }
  }
  entries_[at].is_put = write.value.has_value();
  entries_[at].value = store(write.value.value_or(std::string_view()));
}

std::size_t WriteSet::index_of(std::string_view key) const {
  if (size() > kUnindexed) {
    auto found = index_.find(hash_of_write(key));
    while (found != index_.end() && view(entries_[found->second].key) != key) {
      found = index_.find(found->first + 1);
    }
    return found == index_.end() ? size() : found->second;
  }
  std::size_t at = 0;
  while (at < size() && view(entries_[at].key) != key) {
    ++at;
  }
  return at;
}

std::optional<WriteSet::Write> WriteSet::find(std::string_view key) const {
  const std::size_t at = index_of(key);
  return at == size() ? std::nullopt : std::optional((*this)[at]);
}

void WriteSet::clear() {
  constexpr std::size_t kMostKeptBytes = std::size_t{64} << 10;
  if (size() > kUnindexed) {
    index_.clear();
    if (bytes_.size() > kMostKeptBytes) {
      *this = {};
    }
  }
  bytes_.clear();
  entries_.clear();
}

}  // namespace skerry::crdt
