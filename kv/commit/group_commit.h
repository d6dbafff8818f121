#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <string_view>
#include <vector>

#include "kv/format/entries.h"

namespace skerry::kv {

// Group commit. Gathers entries into one record while the previous record is on its way to disk,
// and holds back those who must not go on before their entries are there.
class GroupCommit {
 public:
  // Told whether all that was added before it is durable.
  using Waiter = std::function<void(bool durable)>;

  void add(EntryKind kind, std::string_view content) {
    write_entry(kind, content, gathering_.entries);
  }
  // An entry will be added before the next flush begins, and waiters from now on depend on it.
  void promise() { promised_ = true; }
  bool has_unsaved() const { return promised_ || gathered_bytes() > 0; }
  bool is_settled() const { return !flushing_ && !has_unsaved(); }
  // Plain puts may share a waiter, or have one each.
  std::size_t waiting() const { return std::max(gathering_.waiters.size(), plain_puts_); }
  void count_plain_put() { ++plain_puts_; }
  // Calls `waiter` at once if nothing is outstanding. Waiters are called in order.
  void wait(Waiter waiter);

  std::size_t gathered_bytes() const { return gathering_.entries.size(); }
  std::size_t unsaved_bytes() const { return gathered_bytes() + in_flight_.entries.size(); }
  bool can_flush() const { return !flushing_ && !failed_ && has_unsaved(); }
  bool failed() const { return failed_; }

  // The record to write. It stays as it is, for another thread to read, until end_flush().
  std::string_view begin_flush();
  void end_flush(bool durable);

 private:
  struct Group {
    ByteWriter entries;
    std::vector<Waiter> waiters;
  };

  Group gathering_;
  Group in_flight_;
  std::size_t plain_puts_ = 0;  // In the gathering group.
  bool promised_ = false;
  bool flushing_ = false;
  bool failed_ = false;
};

}  // namespace skerry::kv
