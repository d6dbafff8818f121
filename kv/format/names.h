#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "crdt/base/bytes.h"
#include "kv/api/limits.h"
#include "kv/api/request.h"

namespace skerry::kv {

// How the store's data is named in the document. See docs/formats.md.

// The first byte of a register's name says what it is for.
namespace tag {
inline constexpr char kAuth = 'a';
inline constexpr char kGrant = 'b';
inline constexpr char kConditionalDelete = 'c';
inline constexpr char kExpired = 'e';
inline constexpr char kFormat = 'f';
inline constexpr char kGoneMember = 'g';
inline constexpr char kImport = 'i';
inline constexpr char kJoin = 'j';
inline constexpr char kKey = 'k';
inline constexpr char kLease = 'l';
inline constexpr char kMember = 'm';
inline constexpr char kPart = 'p';
inline constexpr char kRevision = 'r';
inline constexpr char kWriter = 'w';
inline constexpr char kExpiry = 'x';
}  // namespace tag

inline char tag_of(std::string_view name) { return name.empty() ? '\0' : name.front(); }

// Numbers in names and values are eight bytes each.
inline std::string word_bytes(std::uint64_t number) {
  return {reinterpret_cast<const char*>(&number), sizeof number};
}
// 0 if the bytes end too soon.
inline std::uint64_t word_at(std::string_view bytes, std::size_t offset) {
  return ByteReader(bytes.substr(std::min(offset, bytes.size()))).word();
}

// What the names of all parts of a typed value start with.
std::string parts_prefix(std::string_view key);

// The clients' key that a register in tag::kKey is, or that one in tag::kPart is a part of.
std::string_view key_owning(std::string_view name);

// Maps clients' keys to registers and back.
//
// Kubernetes keeps a revision in compact_rev_key, and a revision means something on one node only.
// So each line of revisions has its own register for that key, and hides those of the others.
class KeyNames {
 public:
  // `first` tells this line of revisions from others. None where all nodes share one.
  explicit KeyNames(std::optional<Revision> first);

  static bool is_local(std::string_view key) { return key == kLocalKey; }

  void write(std::string_view key, ByteWriter& out) const;
  std::string register_of(std::string_view key) const;
  static KeyRange registers_of(const KeyRange& range);

  // These two take the name of a register in tag::kKey.
  static std::string_view key_of(std::string_view name) {
    return is_reserved(name.substr(1)) ? kLocalKey : name.substr(1);
  }
  bool is_hidden(std::string_view name) const {
    return is_reserved(name.substr(1)) && name.substr(1 + kLocalKey.size()) != suffix_;
  }

 private:
  std::string suffix_;
};

}  // namespace skerry::kv
