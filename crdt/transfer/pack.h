#pragma once

// A pack is a run of changes as self-contained columns: what sync sends and a saved document holds.
// Hashes that can be recomputed are left out. See docs/formats.md.

#include <array>
#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/base/bytes.h"
#include "crdt/base/result.h"
#include "crdt/change/change.h"
#include "crdt/document.h"

namespace skerry::crdt {

namespace pack {

// The columns, in the order that they are stored.
enum Numbers : std::uint8_t {
  kActor,
  kSequence,
  kTime,
  kParentCount,
  kParent,
  kParentActor,
  kParentAge,
  kOpCount,
  kKey,
  kKeySize,
  kValueSize,
  kReplacedCount,
  kReplacedActor,
  kReplacedAge,
  kNumberColumns,
};
enum Bytes : std::uint8_t { kActorIds, kParentHashes, kKeyBytes, kValueBytes, kByteColumns };

}  // namespace pack

class PackWriter {
 public:
  explicit PackWriter(const Document& document) : document_(&document) {}

  // Positions must ascend, and be those of changes.
  void add(Position position);

  const std::vector<Position>& positions() const { return positions_; }
  // No less than the canonical size of the changes so far.
  std::size_t fill_bytes() const { return fill_bytes_; }
  std::string finish() const;
  // What each column takes of that, by name.
  std::vector<std::pair<std::string_view, std::size_t>> column_bytes() const;

 private:
  struct KnownActor {
    std::uint64_t number;
    std::uint64_t sequence;
  };

  struct KnownKey {
    std::uint64_t number;
    Stamp last_op;
  };

  void write_column(std::size_t column, ByteWriter& runs, ByteWriter& out) const;
  KnownActor& intern(ActorId actor);
  void add_parents(Position position);
  void add_op(OpIndex op, Stamp stamp);

  const Document* document_;
  std::array<std::vector<std::uint64_t>, pack::kNumberColumns> numbers_;
  std::array<ByteWriter, pack::kByteColumns> bytes_;
  boost::unordered_flat_map<ActorId, KnownActor> actors_;
  boost::unordered_flat_map<KeyId, KnownKey> keys_;
  std::vector<Position> positions_;
  std::uint64_t last_time_ = 0;
  std::size_t fill_bytes_ = 0;
  Hash check_;
};

// The changes of a pack in canonical form, each with its hash recomputed.
class Unpacked {
 public:
  // Time and memory are bounded by kMaxPackBytes, whatever the input claims.
  static Result<Unpacked> from(std::string_view pack);

  std::size_t size() const { return ids_.size(); }
  HashedChange operator[](std::size_t index) const {
    const std::size_t start = index == 0 ? 0 : ends_[index - 1];
    return {ids_[index].hash, bytes_.view().substr(start, ends_[index] - start)};
  }

 private:
  ByteWriter bytes_;
  std::vector<std::size_t> ends_;
  std::vector<ChangeId> ids_;
};

}  // namespace skerry::crdt
