#pragma once

// A merge by state that sends only what differs. The receiver asks, and the sender answers:
//
// 1. The receiver sketches its version, and is told how the sender's differs.
// 2. Stretch by stretch of keys, it gets the puts that it has never seen. Of the other puts it gets
//    only a digest for each span of a few dozen, from which it tells which of its own are gone.
// 3. Where a digest does not tell, it asks for the span's fingerprints.
//
// A request says where it starts and how large its answer may be. So it can be repeated, on the
// same connection or the next. An answer that a long value makes much larger comes in pieces. See
// docs/formats.md.

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <set>
#include <string>
#include <string_view>

#include "crdt/transfer/diff_builder.h"
#include "crdt/transfer/tips.h"

namespace skerry::crdt {

namespace survey {

enum Request : std::uint8_t { kVersion, kStretch, kFingerprints, kNextPiece };

// A stretch has no more keys than this at either end, which bounds the work for one answer.
inline constexpr std::size_t kMaxStretchKeys = 16384;
inline constexpr std::size_t kSpanPuts = 64;
inline constexpr std::size_t kLeastPieceBytes = 512;

std::uint64_t fingerprint(std::string_view key, Stamp put, std::uint64_t seed);

void write_range(const KeyRange& range, ByteWriter& out);
KeyRange read_range(ByteReader& in);

}  // namespace survey

// The document as it is when this is made. The document must outlive it.
class SurveySender {
 public:
  // Both ends need the same `seed`.
  SurveySender(const Document& document, std::uint64_t seed);

  // The state is that of the changes before this position.
  Position end() const { return *pin_; }
  // The cut has passed it, so it can answer no more.
  bool lost() const { return snapshot_.document().has_passed(pin_); }
  Result<std::string> answer(std::string_view request);

 private:
  std::string piece_from(std::size_t offset, std::size_t bytes) const;
  void answer_version(ByteReader& in, std::size_t bytes, ByteWriter& out);
  void answer_stretch(ByteReader& in, std::size_t bytes, ByteWriter& out) const;
  void answer_fingerprints(ByteReader& in, ByteWriter& out) const;
  // Of the puts on `key` that the receiver has seen.
  template <typename Visit>
  void for_each_fingerprint(KeyId key, const Snapshot::Ops& ops, const Visit& visit) const;

  Document::Pin pin_;
  Snapshot snapshot_;
  Version version_;
  std::uint64_t seed_;
  bool knows_receiver_ = false;
  Version receiver_;  // Only its times.
  // The last answer, if it is sent in pieces.
  std::string long_answer_;
  std::uint64_t long_answer_tag_ = 0;
};

class SurveyReceiver {
 public:
  SurveyReceiver(Document& document, std::uint64_t seed);

  // For an answer of about `bytes`. It asks the same until receive() has been called.
  std::string request(std::size_t bytes) const;
  // The answer to any request since the last. After a failure the document is as it was, and this
  // is of no more use. It is Fault::kFull as DiffBuilder says.
  Status receive(std::string_view answer, Room room = {});
  bool done() const { return done_; }
  // Other peers have brought all that it would.
  bool is_needless() const {
    return has_version_ && diff_.document().graph().contains(diff_.version().heads);
  }

 private:
  using Names = std::set<std::string, std::less<>>;

  survey::Request next_request() const;
  Status receive_whole(std::string_view answer, Room room);
  std::optional<std::string> stretch_end() const;
  void read_version(ByteReader& in);
  Status read_stretch(ByteReader& in);
  void compare_span(const KeyRange& span, std::uint64_t digest, const Names& rewritten);
  void read_fingerprints(ByteReader& in);

  DiffBuilder diff_;
  std::uint64_t seed_;
  std::size_t sketch_cells_ = kFirstSketchCells;
  Version version_;                    // The sender's, as far as it has come:
  std::optional<ActorId> last_actor_;  // up to this actor.
  bool has_version_ = false;
  std::optional<std::string> next_key_{std::in_place};
  std::uint64_t rivals_done_ = 0;  // Of that key.
  std::deque<KeyRange> in_doubt_;
  std::string pieces_;  // Of an answer.
  std::uint64_t pieces_tag_ = 0;
  bool done_ = false;
};

}  // namespace skerry::crdt
