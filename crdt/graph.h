#pragma once

#include <boost/container/small_vector.hpp>
#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>
#include <optional>
#include <vector>

#include "crdt/hash.h"
#include "crdt/ids.h"
#include "crdt/row_index.h"
#include "crdt/table.h"

namespace skerry::crdt {

using Positions = boost::container::small_vector<Position, 2>;

// A set of changes that includes all their ancestors. An actor's changes form a chain, so the set
// is just a Lamport time for each actor: a version vector, by one graph's actor numbers.
class Clock {
 public:
  std::uint64_t time(ActorIndex actor) const { return actor < times_.size() ? times_[actor] : 0; }

  void set(ActorIndex actor, std::uint64_t time) {
    if (actor >= times_.size()) {
      times_.resize(std::size_t{actor} + 1);
    }
    times_[actor] = time;
  }

 private:
  std::vector<std::uint64_t> times_;
};

// The hash graph: which changes there are, who made them and what each depends on.
// A new graph holds the first change, at position 0.
class Graph {
 public:
  struct Node {
    Hash hash;
    std::uint64_t time;
    ActorIndex actor;
    // Even: twice the distance to the only parent. Odd: twice an offset in merges_, plus one.
    std::uint32_t parents;
  };

  // An actor's latest change. All zero for an actor that has made none.
  struct Tip {
    std::uint64_t sequence = 0;
    std::uint64_t time = 0;
  };

  Graph();

  // Appends the actor's next change. The caller has checked that it may follow.
  Position add(const Hash& hash, Stamp stamp, const Positions& parents);

  Position size() const { return nodes_.size(); }
  const Node& operator[](Position position) const { return nodes_[position]; }
  std::optional<Position> find(const Hash& hash) const;
  Stamp stamp(Position position) const;
  Positions parents(Position position) const;
  const Positions& heads() const { return heads_; }
  void hashes(const Positions& positions, Heads& out) const;
  Heads hashes(const Positions& positions) const {
    Heads out;
    hashes(positions, out);
    return out;
  }

  Tip tip(ActorId actor) const;
  std::optional<ActorIndex> find(ActorId actor) const;
  // Each actor's latest change: the graph's clock in a form that other replicas can read.
  std::vector<Stamp> tips() const;
  // Reads another replica's tips(). Actors unknown here are left out.
  Clock clock_from(const std::vector<Stamp>& tips) const;

  // `heads` and their ancestors. The cost follows how much has happened since, not before.
  Clock clock_at(const Positions& heads) const;
  bool covers(const Clock& clock, Position position) const {
    const Node& node = nodes_[position];
    return node.time <= clock.time(node.actor);
  }
  // The first position that `clock` does not cover, or size().
  Position first_beyond(const Clock& clock) const;

 private:
  // Every change of an actor lies within kMilestoneGap positions after one of its milestones.
  static constexpr Position kMilestoneGap = 256;

  struct Actor {
    ActorId id;
    Tip tip;
    std::vector<Position> milestones;
  };

  ActorIndex intern(ActorId actor);
  std::uint32_t link(Position child, const Positions& parents);
  Position first_after(ActorIndex actor, std::uint64_t time) const;

  Table<Node> nodes_;
  Table<std::uint32_t> merges_;  // For each change with several parents: a count, then distances.
  RowIndex by_hash_;  // Of all nodes but the last, whose place in it is still being fetched.
  Positions heads_;
  std::vector<Actor> actors_;
  ActorIndex last_actor_ = 0;
  boost::unordered_flat_map<ActorId, ActorIndex> actor_indexes_;
};

}  // namespace skerry::crdt
