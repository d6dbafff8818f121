#include "crdt/change/write_set.h"

namespace skerry::crdt {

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
      index_.emplace(view(entries_[next].key), next);
    }
  }
  entries_[at].is_put = write.value.has_value();
  entries_[at].value = store(write.value.value_or(std::string_view()));
}

std::size_t WriteSet::index_of(std::string_view key) const {
  if (size() > kUnindexed) {
    const auto found = index_.find(key);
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
  if (size() > kUnindexed) {
    *this = {};
  }
  bytes_.clear();
  entries_.clear();
}

}  // namespace skerry::crdt
