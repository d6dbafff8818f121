#pragma once

#include <algorithm>
#include <cstdint>
#include <string_view>

#include "crdt/base/bytes.h"
#include "kv/api/request.h"

namespace skerry::kv {

// What a key's register holds. See docs/formats.md.

enum class ModelKind : std::uint8_t { kDismerge, kMergeable };

inline std::string_view name_of(ModelKind model) {
  return model == ModelKind::kDismerge ? "dismerge" : "mergeable";
}

struct Content {
  static constexpr std::uint8_t kHasLease = 1;
  static constexpr std::uint8_t kTyped = 2;
  static constexpr std::uint8_t kTombstone = 4;
  static constexpr std::uint8_t kByStore = 8;
  static constexpr std::uint8_t kMarked = 16;
  static constexpr std::uint8_t kHasBirths = 32;
  static constexpr std::uint8_t kOutlivesDeletes = 64;
  static constexpr std::uint8_t kConditional = 128;

  static Content read(std::string_view stored) {
    ByteReader in(stored);
    const std::uint8_t flags = in.byte();
    Content content{.lease = (flags & kHasLease) != 0 ? static_cast<LeaseId>(in.word()) : 0,
                    .tombstone = (flags & kTombstone) != 0,
                    .by_store = (flags & kByStore) != 0,
                    .is_marked = (flags & kMarked) != 0,
                    .outlives_deletes = (flags & kOutlivesDeletes) != 0,
                    .is_conditional = (flags & kConditional) != 0};
    if ((flags & kHasBirths) != 0) {
      content.births = in.sized();
    }
    if ((flags & kTyped) != 0) {
      content.type = in.sized();
      content.schema = in.varint();
    }
    content.value = in.rest();
    return content;
  }

  void write(ByteWriter& out) const {
    out.byte(static_cast<std::uint8_t>(
        (lease != 0 ? kHasLease : 0) | (typed() ? kTyped : 0) | (tombstone ? kTombstone : 0) |
        (by_store ? kByStore : 0) | (is_marked ? kMarked : 0) | (births.empty() ? 0 : kHasBirths) |
        (outlives_deletes ? kOutlivesDeletes : 0) | (is_conditional ? kConditional : 0)));
    if (lease != 0) {
      out.word(static_cast<std::uint64_t>(lease));
    }
    if (!births.empty()) {
      out.sized(births);
    }
    if (typed()) {
      out.sized(type);
      out.varint(schema);
    }
    out.raw(value);
  }

  bool typed() const { return !type.empty(); }
  bool has_parts() const { return typed() || is_marked; }

  std::string_view value{};  // For a typed value, its outermost part.
  LeaseId lease = 0;
  std::string_view type{};
  std::uint64_t schema = 0;
  bool tombstone = false;  // Only in the mergeable model, where a delete has a revision to keep.
  bool by_store = false;   // No client wrote it: a lease ended, or the key was restored.
  bool is_marked = false;  // Plain bytes whose creation has left a mark, as delete-wins does.
  bool outlives_deletes = false;  // Even a client's tombstone with a higher revision.
  bool is_conditional = false;    // A transaction's compares let it through.
  // As in a mark. If there are any, the put is void once the key's mark has none of them.
  std::string_view births{};
};

// In the mergeable model a register holds one of these for each write of a batch, oldest first.
struct StoredWrite {
  static constexpr std::uint64_t kMaxNumber = (std::uint64_t{1} << 47) - 1;

  static StoredWrite read(ByteReader& in) {
    const auto number = [&] {
      return static_cast<std::int64_t>(std::min(in.varint(), kMaxNumber));
    };
    return {number(), number(), number(), Content::read(in.sized())};
  }

  // Appends a write whose content has been written already.
  static void write(const KeyValue& numbers, std::string_view content, ByteWriter& out) {
    for (const std::int64_t number :
         {numbers.mod_revision, numbers.create_revision, numbers.version}) {
      out.varint(static_cast<std::uint64_t>(number));
    }
    out.sized(content);
  }

  Revision revision;
  Revision create_revision;
  std::int64_t version;
  Content content;
};

}  // namespace skerry::kv
