#include "kv/commit/local_state.h"

#include <algorithm>
#include <cstdint>

namespace skerry::kv {

std::string LocalState::entry_of(const Standing& standing) {
  ByteWriter out;
  standing.write(out);
  return out.take();
}

std::string LocalState::entry_of(MemberId member, std::optional<WallTime> since) {
  ByteWriter out;
  out.word(static_cast<std::uint64_t>(member));
  out.word(since ? static_cast<std::uint64_t>(
                       std::max<std::int64_t>(since->time_since_epoch().count(), 1))
                 : 0);
  return out.take();
}

std::string LocalState::entry_of(MemberId member, Format format) {
  ByteWriter out;
  out.word(static_cast<std::uint64_t>(member));
  out.byte(static_cast<std::uint8_t>(format));
  return out.take();
}

void LocalState::read_format(ByteReader& in) {
  const MemberId member{in.word()};
  formats[member] = Format{in.byte()};
}

void LocalState::read_absence(ByteReader& in) {
  const MemberId member{in.word()};
  if (const auto since = static_cast<std::int64_t>(in.word()); since > 0) {
    absences[member] = WallTime(WallTime::duration(since));
  } else {
    absences.erase(member);
  }
}

void LocalState::write(ByteWriter& record) const {
  write_entry(EntryKind::kStanding, entry_of(standing), record);
  for (const auto& [member, since] : absences) {
    write_entry(EntryKind::kAbsence, entry_of(member, since), record);
  }
  for (const auto& [member, format] : formats) {
    write_entry(EntryKind::kMemberFormat, entry_of(member, format), record);
  }
}

}  // namespace skerry::kv
