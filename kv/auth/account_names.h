#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "kv/format/names.h"

// The names of the registers that hold users and roles. See docs/formats.md.
//
// Each user, role and permission has a register that is put when it is made, and holds a new random
// number, its birth. Edits go in other registers, named by that birth. So a removal beats a
// concurrent edit, and one that is made again inherits nothing.
namespace skerry::kv::account_names {

inline constexpr std::string_view kEnabled = "ae";
inline constexpr std::string_view kDisabled = "ad";
// These are prefixes.
inline constexpr std::string_view kUsers = "au";
inline constexpr std::string_view kRoles = "ar";
inline constexpr std::string_view kGrants = "ag";
inline constexpr std::string_view kMarks = "ao";

inline std::string user(std::string_view name) { return std::string(kUsers).append(name); }
inline std::string role(std::string_view name) { return std::string(kRoles).append(name); }
inline std::string mark(std::string_view name) { return std::string(kMarks).append(name); }
inline std::string password(std::uint64_t user) { return "ap" + word_bytes(user); }
inline std::string grants(std::uint64_t user) { return std::string(kGrants) + word_bytes(user); }
inline std::string grant(std::uint64_t user, std::uint64_t role) {
  return grants(user) + word_bytes(role);
}
inline std::string permissions(std::uint64_t role) { return "ak" + word_bytes(role); }
inline std::string permission(std::uint64_t role, std::string_view key, std::string_view end) {
  ByteWriter out;
  out.raw(permissions(role));
  out.sized(key);
  out.raw(end);
  return out.take();
}
inline std::string mode(std::uint64_t permission) { return "am" + word_bytes(permission); }

}  // namespace skerry::kv::account_names
