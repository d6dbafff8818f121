#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "kv/auth/mark.h"

namespace skerry::kv {

// What enabling or disabling authentication records: when it has been off, and who root was.
//
// A site that has not heard that authentication is on lets anyone change accounts. Once merged,
// those puts are void: their sources lie in no period when it was off, and were not accepted by the
// node that enabled it.
struct AuthSwitch {
  static constexpr std::uint64_t kNever = std::numeric_limits<std::uint64_t>::max();

  // A time when authentication was off.
  struct Period {
    Mark disabled{};  // It begins when this was made.
    std::uint64_t end = kNever;
    // Sources that counted where it was ended, though by their clocks they lie in no period.
    std::set<std::uint64_t> accepted{};
    // Root's when it began, for when all that has replaced that since is void.
    std::uint64_t root_birth = 0;
    MarkedPut root_password{};
  };

  // None for what release 0.1.0 writes, which is empty.
  static std::optional<AuthSwitch> decode(std::string_view bytes);
  std::string encode() const;

  // One record from concurrent ones, of which there must be some. It plays their calls in order of
  // time, as one node would have taken them, and leaves out a disable by a void user. It ends on or
  // off as `enabled` says, since a disable undoes only the enables that it had seen.
  static AuthSwitch merge(std::span<const AuthSwitch> records, bool enabled);

  bool is_off() const { return off.back().end == kNever; }
  bool trusts(const Mark& mark, std::uint64_t source) const;
  bool trusts(const Mark& mark) const;
  // Makes it trust the mark.
  void accept(const Mark& mark);

  std::vector<Period> off{Period()};  // Oldest first, and never empty.
  std::uint64_t enabled_at = 0;       // The last call to enable, even if it was on already.
  std::uint64_t root_birth = 0;
  MarkedPut root_password{};  // For when a void change has replaced or erased it.
};

}  // namespace skerry::kv
