#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

#include "crdt/base/bytes.h"
#include "crdt/base/result.h"

namespace skerry::kv {

// Group commit. Gathers entries into one record while the previous record is on its way to disk,
// and holds back those who must not go on before their entries are there.
class GroupCommit {
 public:
  enum class Entry : std::uint8_t {
    kIdentity = 1,
    kChange = 2,
    kCompaction = 3,
    kPiece = 4,
    kSummary = 5
  };

  // Told whether all that was added before it is durable.
  using Waiter = std::function<void(bool durable)>;

  // Shows `read` the entries of a record, and stops at its first error.
  static Status parse(std::string_view record,
                      const std::function<Status(Entry, std::string_view)>& read);

  static void write(Entry kind, std::string_view content, ByteWriter& record) {
    record.byte(static_cast<std::uint8_t>(kind));
    record.sized(content);
  }

  void add(Entry kind, std::string_view content) { write(kind, content, gathering_.entries); }
  // An entry will be added before the next flush begins, and waiters from now on depend on it.
  void promise() { promised_ = true; }
  bool has_unsaved() const { return promised_ || gathered_bytes() > 0; }
  bool is_settled() const { return !flushing_ && !has_unsaved(); }
  std::size_t waiting() const { return gathering_.waiters.size(); }
  // Calls `waiter` at once if nothing is outstanding. Waiters are called in order.
  void wait(Waiter waiter);

  std::size_t gathered_bytes() const { return gathering_.entries.size(); }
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
  bool promised_ = false;
  bool flushing_ = false;
  bool failed_ = false;
};

}  // namespace skerry::kv
