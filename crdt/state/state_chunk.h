#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/base/result.h"
#include "crdt/change/change.h"

namespace skerry::crdt {

// A chunk of puts without their history: what checkpoints, backups and state merges are made of.
// See docs/formats.md.

struct Put {
  std::string_view key;
  ChangeId change;
  std::optional<std::string_view> value;  // None where a state merge removes the put.
  std::string_view note;                  // Whatever a layer above keeps beside the key.
};

class StateChunkWriter {
 public:
  void add(const Put& put);
  bool empty() const { return count_ == 0; }
  // No less than the puts take when decoded.
  std::size_t fill_bytes() const { return fill_bytes_; }
  std::string finish() const;

 private:
  ByteWriter headers_;
  ByteWriter hashes_;
  ByteWriter values_;
  boost::unordered_flat_map<ActorId, std::uint64_t> actors_;
  std::string last_key_;
  ChangeId last_change_;
  std::size_t count_ = 0;
  std::size_t fill_bytes_ = 0;
};

// Shows `visit` each put, which is valid for the call, and stops at its first error. A damaged
// chunk may fail after some were shown. Time and memory are bounded, whatever the input claims.
Status read_state_chunk(std::string_view chunk, const std::function<Status(const Put&)>& visit,
                        std::size_t max_bytes = kMaxPackBytes);

// Another replica's state, as its difference from this one's.
struct StateDiff {
  Version version;
  std::vector<std::string> chunks;  // The puts to add and to remove.
  std::size_t puts = 0;             // How many, if a DiffBuilder has counted them.
};

}  // namespace skerry::crdt
