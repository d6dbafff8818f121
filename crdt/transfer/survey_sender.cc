#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <array>
#include <iterator>
#include <ranges>
#include <utility>
#include <vector>

#include "crdt/transfer/state_survey.h"

namespace skerry::crdt {
namespace {

// Cuts a stretch into spans, each of which ends at the shortest key that parts it from the next.
class SpanWriter {
 public:
  void add(std::uint64_t fingerprint) {
    digest_ ^= fingerprint;
    ++puts_;
  }

  // `key` stays valid.
  void move_to(std::string_view key) {
    if (puts_ >= survey::kSpanPuts) {
      const std::string_view end = key.substr(0, shared_by(key, last_key_) + 1);
      const std::size_t shared = shared_by(end, std::exchange(last_end_, end));
      spans_.varint(shared);
      spans_.sized(end.substr(shared));
      spans_.word(std::exchange(digest_, 0));
      puts_ = 0;
    }
    last_key_ = key;
  }

  std::size_t size() const { return spans_.size(); }
  void write(ByteWriter& out) const {
    out.sized(spans_.view());
    out.word(digest_);
  }

 private:
  static std::size_t shared_by(std::string_view a, std::string_view b) {
    return static_cast<std::size_t>(std::ranges::mismatch(a, b).in1 - a.begin());
  }

  ByteWriter spans_;
  std::string_view last_key_;
  std::string_view last_end_;
  std::uint64_t digest_ = 0;
  std::size_t puts_ = 0;
};

}  // namespace

std::uint64_t survey::fingerprint(std::string_view key, Stamp put, std::uint64_t seed) {
  const std::array words{XXH3_64bits_withSeed(key.data(), key.size(), seed), put.time,
                         static_cast<std::uint64_t>(put.actor)};
  return XXH3_64bits_withSeed(words.data(), sizeof words, seed);
}

void survey::write_range(const KeyRange& range, ByteWriter& out) {
  out.sized(range.begin);
  out.sized(range.end.value_or(""));
}

// No range ends at the empty key.
KeyRange survey::read_range(ByteReader& in) {
  KeyRange range{std::string(in.sized()), std::string(in.sized())};
  if (range.end == "") {
    range.end.reset();
  }
  return range;
}

SurveySender::SurveySender(const Document& document, std::uint64_t seed)
    : pin_(document.pin(document.graph().size())),
      snapshot_(document.present()),
      version_(document.graph().version()),
      seed_(seed) {}

Result<std::string> SurveySender::answer(std::string_view request) {
  ByteReader in(request);
  const std::uint8_t kind = in.byte();
  const std::size_t bytes = std::min<std::size_t>(in.varint(), kMaxPackFillBytes);
  ByteWriter out;
  if (kind == survey::kNextPiece) {
    const bool is_kept = in.word() == long_answer_tag_;
    if (const std::uint64_t offset = in.varint(); in.finished()) {
      return is_kept && offset < long_answer_.size() ? piece_from(offset, bytes) : "";
    }
  } else if (kind == survey::kVersion) {
    answer_version(in, bytes, out);
  } else if (kind == survey::kStretch && knows_receiver_) {
    answer_stretch(in, bytes, out);
  } else if (kind == survey::kFingerprints && knows_receiver_) {
    answer_fingerprints(in, out);
  } else {
    in.fail();
  }
  if (!in.finished()) {
    return Error{Fault::kDamaged, "a request for state is damaged"};
  }
  long_answer_ = out.take();
  long_answer_tag_ = XXH3_64bits_withSeed(long_answer_.data(), long_answer_.size(), seed_);
  if (long_answer_.size() <= 2 * std::max(bytes, survey::kLeastPieceBytes)) {
    return '\0' + std::exchange(long_answer_, {});
  }
  return piece_from(0, bytes);
}

std::string SurveySender::piece_from(std::size_t offset, std::size_t bytes) const {
  ByteWriter out;
  out.varint(long_answer_.size());
  out.word(long_answer_tag_);
  out.raw(std::string_view(long_answer_).substr(offset, std::max(bytes, survey::kLeastPieceBytes)));
  return out.take();
}

// The answer is empty if the sketch is too short.
void SurveySender::answer_version(ByteReader& in, std::size_t bytes, ByteWriter& out) {
  const ActorId after{in.word()};
  if (const std::string_view sketch = in.sized(); !knows_receiver_) {
    std::vector<Stamp> own;
    for (const auto& [actor, tip] : version_.tips) {
      own.push_back({tip.time, actor});
    }
    std::optional<std::vector<Stamp>> tips = recover_tips(sketch, own);
    if (!tips) {
      return;
    }
    std::ranges::sort(*tips, {}, &Stamp::actor);
    for (const Stamp tip : *tips) {
      receiver_.tips[tip.actor].time = tip.time;
    }
    knows_receiver_ = true;
  }

  std::vector<ActorId> actors;
  std::ranges::set_union(std::views::keys(version_.tips), std::views::keys(receiver_.tips),
                         std::back_inserter(actors));
  auto actor = std::ranges::upper_bound(actors, after);
  ByteWriter tips;
  for (; actor != actors.end() && tips.size() <= bytes; ++actor) {
    if (const std::uint64_t time = version_.time_of(*actor); time != receiver_.time_of(*actor)) {
      tips.word(static_cast<std::uint64_t>(*actor));
      tips.varint(time == 0 ? 0 : version_.tips.at(*actor).sequence);
      tips.varint(time);
    }
  }
  out.sized(tips.view());
  if (actor == actors.end()) {
    version_.write_heads(out);
  }
}

template <typename Visit>
void SurveySender::for_each_fingerprint(KeyId key, const Snapshot::Ops& ops,
                                        const Visit& visit) const {
  const Document& document = snapshot_.document();
  const Slot& slot = document.registers()[key];
  for (const OpIndex op : ops) {
    const Stamp stamp = op == slot.winner() ? slot.stamp() : document.change_of(key, op).stamp;
    if (receiver_.includes(stamp)) {
      visit(survey::fingerprint(slot.key(), stamp, seed_));
    }
  }
}

void SurveySender::answer_stretch(ByteReader& in, std::size_t bytes, ByteWriter& out) const {
  const Document& document = snapshot_.document();
  const KeyRange stretch = survey::read_range(in);
  const std::uint64_t first_rival = in.varint();
  StateChunkWriter unseen;
  SpanWriter spans;
  std::optional<std::string> next_key = stretch.end;
  std::uint64_t rival = 0;
  std::size_t steps = 0;
  const auto is_full = [&] {
    return steps++ > 0 &&
           (steps > survey::kMaxStretchKeys || unseen.fill_bytes() + spans.size() >= bytes);
  };
  document.registers().scan(stretch, [&](KeyId key) {
    const std::string_view name = document.registers()[key].key();
    const Snapshot::Ops ops = snapshot_.live_ops(key);
    rival = name == stretch.begin ? first_rival : 0;
    do {
      if (is_full()) {
        next_key = name;
        return false;
      }
      if (rival < ops.size()) {
        if (const ChangeId change = document.change_of(key, ops[rival]);
            !receiver_.includes(change.stamp)) {
          unseen.add({name, change, document.value_of(key, ops[rival]), {}});
        }
      }
    } while (++rival < ops.size());
    rival = 0;
    spans.move_to(name);
    for_each_fingerprint(key, ops, [&](std::uint64_t fingerprint) { spans.add(fingerprint); });
    return true;
  });

  out.sized(unseen.finish());
  spans.write(out);
  if (next_key) {
    out.sized(*next_key);
    out.varint(rival);
  }
}

void SurveySender::answer_fingerprints(ByteReader& in, ByteWriter& out) const {
  for (std::size_t keys = 0; !in.empty();) {
    const KeyRange span = survey::read_range(in);
    if (keys > survey::kMaxStretchKeys) {
      continue;
    }
    ByteWriter fingerprints;
    snapshot_.document().registers().scan(span, [&](KeyId key) {
      ++keys;
      for_each_fingerprint(key, snapshot_.live_ops(key),
                           [&](std::uint64_t fingerprint) { fingerprints.word(fingerprint); });
      return true;
    });
    out.sized(fingerprints.view());
  }
}

}  // namespace skerry::crdt
