#pragma once

#include <map>
#include <optional>
#include <string>

#include "kv/api/time.h"
#include "kv/format/entries.h"
#include "kv/format/format.h"
#include "kv/format/standing.h"

namespace skerry::kv {

// What a node stores of its cluster that is for itself alone.
struct LocalState {
  // The contents of the three kinds of entry. Without `since`, the member is back.
  static std::string entry_of(const Standing& standing);
  static std::string entry_of(MemberId member, std::optional<WallTime> since);
  static std::string entry_of(MemberId member, Format format);

  void read_absence(ByteReader& in);
  void read_format(ByteReader& in);
  // All of it, as entries.
  void write(ByteWriter& record) const;

  Standing standing;
  std::map<MemberId, WallTime> absences;  // Since when each has been out of reach.
  Formats formats;
};

}  // namespace skerry::kv
