#include "crdt/sync_message.h"

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <utility>

#include "crdt/base/column.h"

namespace skerry::crdt {
namespace {

constexpr std::uint8_t kMessageFormat = 2;

// What a message holds. The lowest two bits say what its heads are, and the commonest of the rest
// fit the same byte.
enum Holds : std::uint16_t {
  kHeadsAreBits = 3,
  kFilter = 1 << 2,
  kWanted = 1 << 3,
  kWeight = 1 << 4,
  kAsksForHeads = 1 << 5,
  kClock = 1 << 6,
  kOffersState = 1 << 7,
  kWantedPart = 1 << 8,
  kStatePart = 1 << 9,
  kAsksForWhole = 1 << 10,
  kAsksForLongerSketch = 1 << 11,
  kAllBits = (1 << 12) - 1,
};

unsigned flags_of(const SyncMessage& message) {
  const BriefFields& brief = message.brief;
  auto flags = static_cast<unsigned>(brief.heads_are);
  for (const auto& [flag, is_set] :
       {std::pair(kFilter, std::holds_alternative<FilterSummary>(message.summary)),
        {kWanted, !message.wanted.empty()},
        {kWeight, message.live_weight != 0},
        {kAsksForHeads, brief.asks_for_heads},
        {kClock, std::holds_alternative<ClockSummary>(message.summary)},
        {kOffersState, message.offers_state},
        {kWantedPart, message.wanted_part != PartId()},
        {kStatePart, message.part != PartId()},
        {kAsksForWhole, brief.asks_for_whole},
        {kAsksForLongerSketch, brief.asks_for_longer_sketch}}) {
    flags |= is_set ? unsigned{flag} : 0U;
  }
  return flags;
}

// A message spells each actor once, and each time as a step from the last.
class IdWriter {
 public:
  explicit IdWriter(ByteWriter& out) : out_(&out) {}

  template <typename Ids>
  void write_all(const Ids& ids) {
    out_->varint(ids.size());
    for (const auto& id : ids) {
      write(id);
    }
  }

 private:
  void write(Stamp stamp) { write(ChangeId{{}, stamp}); }
  void write(const ChangeId& id) {
    const bool has_hash = id.hash != Hash();
    const auto [actor, is_new] = actors_.try_emplace(id.stamp.actor, actors_.size());
    out_->varint(actor->second << 1 | static_cast<unsigned>(has_hash));
    if (is_new) {
      out_->word(static_cast<std::uint64_t>(id.stamp.actor));
    }
    out_->varint(zigzag(id.stamp.time - std::exchange(time_, id.stamp.time)));
    out_->raw(has_hash ? id.hash.view() : "");
  }

  ByteWriter* out_;
  boost::unordered_flat_map<ActorId, std::uint64_t> actors_;
  std::uint64_t time_ = 0;
};

class IdReader {
 public:
  explicit IdReader(ByteReader& in) : in_(&in) {}

  template <typename Ids>
  void read_all(Ids& ids) {
    constexpr std::size_t kMaxIds = std::size_t{1} << 20;
    const std::size_t count = in_->count(2);
    ids.resize(count <= kMaxIds ? count : in_->fail());
    for (auto& id : ids) {
      read(id);
    }
  }

 private:
  void read(Stamp& stamp) {
    ChangeId id;
    read(id);
    stamp = id.stamp;
  }
  void read(ChangeId& id) {
    const std::uint64_t tag = in_->varint();
    if (tag >> 1 == actors_.size()) {
      actors_.push_back(ActorId{in_->word()});
    }
    id.stamp.actor = tag >> 1 < actors_.size() ? actors_[tag >> 1] : ActorId{in_->fail()};
    id.stamp.time = time_ += unzigzag(in_->varint());
    if ((tag & 1) != 0) {
      id.hash = Hash::from_bytes(in_->raw(Hash::kBytes)).value_or(Hash());
    }
  }

  ByteReader* in_;
  std::vector<ActorId> actors_;
  std::uint64_t time_ = 0;
};

void write_part(PartId part, std::string_view content, ByteWriter& out) {
  if (part != PartId()) {
    out.varint(part.transfer);
    out.varint(part.part);
    out.sized(content);
  }
}

void read_part(ByteReader& in, PartId& part, std::string& content) {
  part = {in.varint(), in.varint()};
  content = in.sized();
}

}  // namespace

std::string SyncMessage::encode() const {
  ByteWriter out;
  IdWriter ids(out);
  out.byte(kMessageFormat);
  out.varint(flags_of(*this));
  out.varint(number);
  out.varint(zigzag(seen - number));
  if (brief.heads_are == BriefFields::HeadsAre::kListed) {
    ids.write_all(heads);
  }
  if (const auto* by_filter = std::get_if<FilterSummary>(&summary)) {
    ids.write_all(by_filter->shared);
    out.sized(by_filter->filter.bits);
    out.byte(by_filter->filter.probes);
    out.varint(by_filter->filter.salt);
  } else if (const auto* clock = std::get_if<ClockSummary>(&summary)) {
    ids.write_all(clock->tips);
    out.sized(clock->sketch);
  }
  if (!wanted.empty()) {
    ids.write_all(wanted);
  }
  if (live_weight != 0) {
    out.varint(live_weight);
  }
  write_part(wanted_part, brief.state_request, out);
  write_part(part, state, out);
  out.sized(pack);
  return out.take();
}

Result<SyncMessage> SyncMessage::decode(std::string_view bytes) {
  ByteReader in(bytes);
  IdReader ids(in);
  const std::uint8_t format = in.byte();
  if (format > kMessageFormat) {
    return Error{Fault::kTooNew, "the sync message has format " + std::to_string(format) +
                                     ", and this release reads format 2"};
  }
  const std::uint64_t flags = in.varint();
  const auto holds = [flags](Holds flag) { return (flags & flag) != 0; };
  SyncMessage message;
  message.number = in.varint();
  message.seen = message.number + unzigzag(in.varint());
  message.offers_state = holds(kOffersState);
  message.brief = {true, static_cast<BriefFields::HeadsAre>(flags & kHeadsAreBits),
                   holds(kAsksForHeads), holds(kAsksForWhole), holds(kAsksForLongerSketch)};
  if (message.brief.heads_are == BriefFields::HeadsAre::kListed) {
    ids.read_all(message.heads);
  }
  if (holds(kFilter)) {
    FilterSummary summary;
    ids.read_all(summary.shared);
    summary.filter = {std::string(in.sized()), in.byte(), in.varint()};
    message.summary = std::move(summary);
  } else if (holds(kClock)) {
    ClockSummary clock;
    ids.read_all(clock.tips);
    clock.sketch = in.sized();
    message.summary = std::move(clock);
  }
  if (holds(kWanted)) {
    ids.read_all(message.wanted);
  }
  message.live_weight = holds(kWeight) ? in.varint() : 0;
  if (holds(kWantedPart)) {
    read_part(in, message.wanted_part, message.brief.state_request);
  }
  if (holds(kStatePart)) {
    read_part(in, message.part, message.state);
  }
  message.pack = in.sized();
  if (format != kMessageFormat || flags > kAllBits || !in.finished()) {
    return Error{Fault::kDamaged, "the sync message is damaged or cut short"};
  }
  return message;
}

}  // namespace skerry::crdt
