#pragma once

// How the store's data lies in the document. See docs/formats.md.

#include <optional>
#include <string>
#include <string_view>

#include "crdt/bytes.h"
#include "kv/request.h"

namespace skerry::kv::layout {

// The first byte of a register's name says what it is for.
inline constexpr char kUserKey = 'k';

inline std::string register_of(std::string_view key) {
  std::string name;
  name.reserve(1 + key.size());
  name.push_back(kUserKey);
  return name.append(key);
}

inline KeyRange registers_of(const KeyRange& range) {
  return {register_of(range.begin),
          range.end ? register_of(*range.end) : std::string(1, kUserKey + 1)};
}

inline bool is_user_key(std::string_view name) { return name.starts_with(kUserKey); }
inline std::string_view key_of(std::string_view name) { return name.substr(1); }

// What a user key's register holds.
struct Content {
  static constexpr std::uint8_t kHasLease = 1;

  static Content read(std::string_view stored) {
    ByteReader in(stored);
    const bool has_lease = (in.byte() & kHasLease) != 0;
    const LeaseId lease = has_lease ? static_cast<LeaseId>(in.word()) : 0;
    return {in.rest(), lease};
  }

  void write(ByteWriter& out) const {
    out.byte(lease != 0 ? kHasLease : 0);
    if (lease != 0) {
      out.word(static_cast<std::uint64_t>(lease));
    }
    out.raw(value);
  }

  std::string_view value;
  LeaseId lease = 0;
};

}  // namespace skerry::kv::layout
