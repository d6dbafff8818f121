#pragma once

// What one SyncSession says to another, and its form as bytes. See docs/formats.md.

#include <cstdint>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "crdt/base/result.h"
#include "crdt/change/version.h"
#include "crdt/transfer/bloom.h"

namespace skerry::crdt {

// "I have `shared`, their ancestors, and what is in `filter`." Its size follows recent changes.
struct FilterSummary {
  Heads shared;
  BloomFilter filter;
};

// "I have each actor's changes up to this time." It is exact, and is sent when there are no recent
// shared heads, or filters are not helping.
struct ClockSummary {
  std::vector<Stamp> tips;
  std::string sketch{};  // Of the tips, in place of them in a brief message.
};

// Names one part of one transfer of state. Zeros name none.
struct PartId {
  friend bool operator==(const PartId&, const PartId&) = default;

  std::uint64_t transfer = 0;
  std::uint64_t part = 0;
};

// Sessions whose messages go through encode() and decode() say less. They leave out the hashes that
// the other end has, as zeros, and use these fields.
struct BriefFields {
  enum class HeadsAre : std::uint8_t {
    kListed,
    kUntold,
    kLastOfPack,
    kEchoed,  // Those that came in the message that `seen` names.
  };

  bool is_decoded = false;
  HeadsAre heads_are = HeadsAre::kListed;
  bool asks_for_heads = false;
  bool asks_for_whole = false;  // A message has left out what the sender of this one lacks.
  bool asks_for_longer_sketch = false;
  std::string state_request{};  // What `wanted_part` is to hold.
};

struct SyncMessage {
  // The bytes stand alone, so a link may lose, repeat or reorder them. They have no checksum.
  std::string encode() const;
  // Fails with Fault::kDamaged, or with Fault::kTooNew if a later release wrote the bytes.
  static Result<SyncMessage> decode(std::string_view bytes);

  std::uint64_t number = 0;  // Counts the sender's messages from 1.
  std::uint64_t seen = 0;    // The highest number that the sender has received.
  Heads heads;               // The sender's horizon.
  std::variant<std::monostate, FilterSummary, ClockSummary> summary;
  std::vector<ChangeId> wanted;  // With a summary: send these, whatever the summary suggests.
  std::string pack;              // Changes, or empty.

  bool offers_state = false;  // The receiver lacks changes that the sender cannot send.
  PartId wanted_part{};
  PartId part{};  // Which part `state` is. Part 0 of a transfer says that it cannot go on.
  std::string state{};
  std::uint64_t live_weight = 0;  // The sender's, or 0. Only a receiver that is short of room asks.
  BriefFields brief{};
};

}  // namespace skerry::crdt
