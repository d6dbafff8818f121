#pragma once

// A pack is a run of changes as self-contained columns: what sync sends and a saved document holds.
// Hashes that can be recomputed are left out. See docs/formats.md.
//
// A brief pack is for one receiver. It also leaves out the hashes of parents that the receiver has,
// and what a value shares with the one that it replaces.

#include <array>
#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/base/bytes.h"
#include "crdt/base/result.h"
#include "crdt/change/change.h"
#include "crdt/document.h"
#include "crdt/transfer/patch.h"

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

// How much of the XOR of its changes' hashes ends a brief pack.
inline constexpr std::size_t kBriefCheckBytes = 8;

}  // namespace pack

struct Brevity {
  std::function<bool(Stamp)> receiver_has;
  // For a few changes: all columns are one, in the order that they are read.
  bool in_rows = false;
  PatchLuck* patches = nullptr;  // Null for none.
};

class PackWriter {
 public:
  explicit PackWriter(const Document& document, std::optional<Brevity> brevity = std::nullopt)
      : document_(&document), brevity_(std::move(brevity)) {}

  // Takes the memory for about so many small changes at once.
  void reserve(std::size_t changes);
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
  void add_number(pack::Numbers column, std::uint64_t number);
  // In a brief pack the number comes with one more bit.
  void add_flagged(pack::Numbers column, std::uint64_t number, bool flag);
  ByteWriter& bytes(pack::Bytes column) { return in_rows() ? rows_ : bytes_[column]; }
  KnownActor& add_actor(pack::Numbers column, ActorId actor, std::uint64_t first_number = 0);
  void add_parents(Position position);
  void add_op(OpIndex op, Stamp stamp);
  std::optional<std::string> patch_for(OpIndex op, Stamp base) const;
  bool in_rows() const { return brevity_ && brevity_->in_rows; }

  const Document* document_;
  std::optional<Brevity> brevity_;
  ByteWriter rows_;
  std::array<std::vector<std::uint64_t>, pack::kNumberColumns> numbers_;
  std::array<ByteWriter, pack::kByteColumns> bytes_;
  boost::unordered_flat_map<ActorId, KnownActor> actors_;
  std::pair<const ActorId, KnownActor>* last_actor_ = nullptr;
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
  // A brief pack needs its `receiver`, and is Fault::kInvalid if that lacks what it leaves out.
  static Result<Unpacked> from(std::string_view pack, const Document* receiver = nullptr);

  std::size_t size() const { return ids_.size(); }
  const std::vector<ChangeId>& ids() const { return ids_; }
  HashedChange operator[](std::size_t index) const {
    const std::size_t start = index == 0 ? 0 : ends_[index - 1];
    return {ids_[index].hash, bytes_.view().substr(start, ends_[index] - start)};
  }

 private:
  ByteWriter bytes_;
  std::vector<std::size_t> ends_;
  std::vector<ChangeId> ids_;
};

// The same for a reader that can throw away all that it has been shown, since damage may be found
// only at the end. Not having to keep the changes, and decode them again, saves an eighth of a
// load.
Status read_pack(std::string_view pack,
                 const std::function<Status(const Change&, const HashedChange&)>& take);

}  // namespace skerry::crdt
