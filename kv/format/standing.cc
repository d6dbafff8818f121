#include "kv/format/standing.h"

#include <iterator>

namespace skerry::kv {

Standing Standing::of_founder(const Identity& identity, std::uint64_t birth) {
  const bool alone = identity.founders.size() == 1;
  return {.origins = {{birth, identity.member}}, .settled = alone, .met = alone};
}

Standing Standing::read(ByteReader& in) {
  Standing standing;
  const std::uint8_t flags = in.byte();
  standing.settled = (flags & 1) != 0;
  standing.met = (flags & 2) != 0;
  standing.filling = (flags & 4) != 0;
  standing.restored = (flags & 8) != 0;
  for (std::size_t left = in.count(sizeof(Origin)); left > 0; --left) {
    standing.origins.insert({in.word(), MemberId{in.word()}});
  }
  return standing;
}

void Standing::write(ByteWriter& out) const {
  out.byte(static_cast<std::uint8_t>((settled ? 1 : 0) | (met ? 2 : 0) | (filling ? 4 : 0) |
                                     (restored ? 8 : 0)));
  out.varint(origins.size());
  for (const Origin& origin : origins) {
    out.word(origin.birth);
    out.word(static_cast<std::uint64_t>(origin.member));
  }
}

void Standing::add(const Origins& more) {
  origins.insert(more.begin(), more.end());
  while (origins.size() > kMaxOrigins) {
    origins.erase(std::prev(origins.end()));
  }
}

}  // namespace skerry::kv
