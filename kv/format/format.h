#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "crdt/document.h"
#include "kv/format/identity.h"

namespace skerry::kv {

// The forms that a cluster's changes may take. Format 2 adds hybrid time, and the births and places
// of values. A node reads every format up to its newest.
enum class Format : std::uint8_t { kFirst = 1, kSecond = 2, kNewest = kSecond };

inline std::string to_string(Format format) { return std::to_string(static_cast<int>(format)); }

// The newest that each member is known to read.
using Formats = std::map<MemberId, Format>;

// The first change in a format puts its number in a register, so no node has a new form without it.
Format format_in(const crdt::Document& document);

// The first change of each process says whose it is.
struct AuthorRegister {
  static std::optional<AuthorRegister> find(const crdt::Document& document, crdt::ActorId actor);

  std::string node;
  // Its changes from this time on are timed by its clock. Others only count on from their parents.
  std::optional<std::uint64_t> timed_since{};
  Revision first_revision = 0;  // Of that node's line of revisions.
};

// The greatest first revision, other than its present one, that `node` has written with; or 0.
Revision former_first_revision(const crdt::Document& document, const Identity& node);

// What the document's next change should add of those two.
crdt::Document::Attachments attachments_for(const crdt::Document& document, Format format,
                                            const Identity& node, bool is_timed);
bool is_attachment(std::string_view name);

}  // namespace skerry::kv
