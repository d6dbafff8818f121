#pragma once

#include <boost/container/flat_map.hpp>
#include <boost/container/small_vector.hpp>
#include <cstdint>

#include "crdt/base/bytes.h"
#include "crdt/base/hash.h"
#include "crdt/change/ids.h"

namespace skerry::crdt {

// Names a change. The hash says what is in it. The stamp lets a replica tell that it has the change
// even after it has cut the history that held the hash.
struct ChangeId {
  friend bool operator==(const ChangeId&, const ChangeId&) = default;
  friend auto operator<=>(const ChangeId&, const ChangeId&) = default;

  Hash hash;
  Stamp stamp;
};

// The changes that nothing depends on yet, in ascending order. They name a version of a document.
using Heads = boost::container::small_vector<ChangeId, 2>;

// The empty change that every document starts from.
const ChangeId& first_change();

// Makes `heads` those of the same changes and `child`.
void advance(Heads& heads, const ChangeId& child, const Heads& parents);

// An actor's latest change. All zero for an actor that has made none.
struct Tip {
  friend bool operator==(const Tip&, const Tip&) = default;

  // For an actor that has made some.
  bool is_possible() const {
    return sequence > 0 && sequence <= time && time <= std::uint64_t{1} << 60;
  }

  std::uint64_t sequence = 0;
  std::uint64_t time = 0;
};

// A set of changes with all their ancestors, described without history.
struct Version {
  // Fails `in` unless the heads fit the tips.
  static Version read(ByteReader& in);
  void write(ByteWriter& out) const;
  // The second half of each.
  void read_heads(ByteReader& in);
  void write_heads(ByteWriter& out) const;

  std::uint64_t time_of(ActorId actor) const {
    const auto found = tips.find(actor);
    return found == tips.end() ? 0 : found->second.time;
  }
  bool includes(Stamp stamp) const { return stamp.time <= time_of(stamp.actor); }
  // Adds an actor's next change, whose parents are included already.
  void add(const ChangeId& change, const Heads& parents);
  void join(const Version& other);

  boost::container::flat_map<ActorId, Tip> tips;
  Heads heads{first_change()};
};

}  // namespace skerry::crdt
