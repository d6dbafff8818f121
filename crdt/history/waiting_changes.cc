#include "crdt/history/waiting_changes.h"

#include <algorithm>
#include <boost/multi_index/hashed_index.hpp>
#include <boost/multi_index/member.hpp>
#include <boost/multi_index/ordered_index.hpp>
#include <boost/multi_index/sequenced_index.hpp>
#include <boost/multi_index_container.hpp>
#include <ranges>

namespace skerry::crdt {
namespace {

namespace mi = boost::multi_index;

struct Entry {
  Hash hash;
  Stamp stamp;
  Hash parent;
  Stamp parent_stamp;
  std::string bytes;
};

std::size_t cost_of(const Entry& entry) {
  constexpr std::size_t kIndexBytes = 128;
  return entry.bytes.size() + sizeof(Entry) + kIndexBytes;
}

struct ByHash {};
struct ByParent {};
struct ByStamp {};

}  // namespace

struct WaitingChanges::Entries
    : mi::multi_index_container<
          Entry,
          mi::indexed_by<
              mi::sequenced<>,
              mi::hashed_unique<mi::tag<ByHash>, mi::member<Entry, Hash, &Entry::hash>>,
              mi::ordered_non_unique<mi::tag<ByStamp>, mi::member<Entry, Stamp, &Entry::stamp>>,
              mi::hashed_non_unique<mi::tag<ByParent>, mi::member<Entry, Hash, &Entry::parent>>>> {
};

WaitingChanges::WaitingChanges(std::size_t max_bytes)
    : entries_(std::make_unique<Entries>()), max_bytes_(max_bytes) {}
WaitingChanges::WaitingChanges(WaitingChanges&&) noexcept = default;
WaitingChanges& WaitingChanges::operator=(WaitingChanges&&) noexcept = default;
WaitingChanges::~WaitingChanges() = default;

[[gnu::noinline]] void WaitingChanges::add(const HashedChange& change, Stamp stamp,
                                           const ChangeId& missing_parent) {
  const auto [entry, added] = entries_->push_back(
      {change.hash, stamp, missing_parent.hash, missing_parent.stamp, std::string(change.bytes)});
  bytes_ += added ? cost_of(*entry) : 0;
  while (bytes_ > max_bytes_) {
    bytes_ -= cost_of(entries_->front());
    entries_->pop_front();
  }
}

void WaitingChanges::release(const Hash& parent, std::vector<Released>& out) {
  if (entries_->empty()) {
    return;
  }
  auto& by_parent = entries_->get<ByParent>();
  const auto [first, last] = by_parent.equal_range(parent);
  for (auto entry = first; entry != last; ++entry) {
    bytes_ -= cost_of(*entry);
    out.push_back({entry->hash, entry->bytes});
  }
  by_parent.erase(first, last);
}

std::vector<WaitingChanges::Released> WaitingChanges::release_all() {
  std::vector<Released> all;
  for (const Entry& entry : std::views::reverse(*entries_)) {
    all.push_back({entry.hash, entry.bytes});
  }
  entries_->clear();
  bytes_ = 0;
  return all;
}

bool WaitingChanges::contains(const Hash& hash) const {
  return entries_->get<ByHash>().contains(hash);
}

std::optional<Hash> WaitingChanges::hash_of(Stamp stamp) const {
  const auto& by_stamp = entries_->get<ByStamp>();
  const auto found = by_stamp.find(stamp);
  return found == by_stamp.end() ? std::nullopt : std::optional(found->hash);
}

std::size_t WaitingChanges::size() const { return entries_->size(); }

std::vector<ChangeId> WaitingChanges::missing(std::size_t limit) const {
  // Changes mostly arrive parents first, so the gaps show among the oldest entries.
  constexpr std::size_t kMaxExamined = 4096;
  std::vector<ChangeId> missing;
  std::size_t examined = 0;
  for (const Entry& entry : *entries_) {
    if (missing.size() == limit || ++examined > kMaxExamined) {
      break;
    }
    const ChangeId parent{entry.parent, entry.parent_stamp};
    if (!contains(parent.hash) && std::ranges::count(missing, parent) == 0) {
      missing.push_back(parent);
    }
  }
  return missing;
}

void WaitingChanges::for_each(const std::function<void(std::string_view)>& visit) const {
  for (const Entry& entry : *entries_) {
    visit(entry.bytes);
  }
}

}  // namespace skerry::crdt
