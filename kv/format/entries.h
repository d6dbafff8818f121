#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

#include "crdt/base/bytes.h"
#include "crdt/base/result.h"

namespace skerry::kv {

// A record of a log, a checkpoint or a backup is a list of entries. See docs/formats.md.

enum class EntryKind : std::uint8_t {
  kIdentity = 1,
  kChange = 2,
  kCompaction = 3,
  kPiece = 4,
  kSummary = 5,
  kStanding = 6,
  kAbsence = 7,
  kMemberFormat = 8,
  kMergeStart = 9,
  kRenumbering = 10
};

inline void write_entry(EntryKind kind, std::string_view content, ByteWriter& record) {
  record.byte(static_cast<std::uint8_t>(kind));
  record.sized(content);
}

// Shows `read` the entries of a record, and stops at its first error.
Status read_entries(std::string_view record,
                    const std::function<Status(EntryKind, std::string_view)>& read);

}  // namespace skerry::kv
