#pragma once

#include <algorithm>
#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "crdt/base/table.h"
#include "crdt/change/version.h"

namespace skerry::crdt {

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
  void raise(ActorIndex actor, std::uint64_t to) { set(actor, std::max(time(actor), to)); }
  void raise(const Clock& to) {
    times_.resize(std::max(times_.size(), to.times_.size()));
    std::ranges::transform(to.times_, times_, times_.begin(), std::ranges::max);
  }
  bool covers(const Clock& other) const {
    for (ActorIndex actor = 0; actor < other.times_.size(); ++actor) {
      if (time(actor) < other.time(actor)) {
        return false;
      }
    }
    return true;
  }
  std::size_t bytes() const { return times_.capacity() * sizeof(std::uint64_t); }

 private:
  std::vector<std::uint64_t> times_;
};

// The hash graph: which changes there are, who made them and what each depends on.
//
// It has vertices from first() on. What came before is cut, and known only as at_cut(). A state
// merge brings in changes without their history: its vertices are no changes, and only name those
// whose puts it added or removed. Together these are state_only(): the changes that this replica
// has only as state, and so can neither send nor undo.
class Graph {
 public:
  struct Vertex {
    Hash hash;
    std::uint64_t time;
    ActorIndex actor;
    std::uint32_t parents;  // kFollowsPrevious, kMergedState, or where they are listed.
  };
  // One that was made in steps has this replica's own changes among its vertices. They are
  // concurrent with it, and come before its last step.
  struct StateMerge {
    Position begin;
    Position last_step;
    Position end;
    Version version;
    Heads heads;  // The graph's, just after it.
  };

  // Holds `at_cut`, all of it cut.
  explicit Graph(Version at_cut = {});

  // Appends the actor's next change. The caller has checked that it may follow.
  void add(const ChangeId& id, const Heads& parents);
  // The same, where heads() is one change and that is its parent.
  void add_after_head(const Hash& hash, Stamp stamp);
  // A state merge is opened, gets a vertex for each of its ops, and is finished with one more.
  // Until then its end is beyond all.
  const StateMerge& open_state_merge();
  void add_merged_put(const ChangeId& id);
  void finish_state_merge(Position last_step, const Version& version);
  bool has_open_state_merge() const { return open_.has_value(); }
  // Cuts the vertex at first().
  void cut_first();

  Position first() const { return first_; }
  Position size() const { return vertices_.size(); }
  const Vertex& operator[](Position position) const { return vertices_[position]; }
  Stamp stamp(Position position) const { return stamp_of(vertices_[position]); }
  ChangeId id(Position position) const { return {vertices_[position].hash, stamp(position)}; }
  Heads parents(Position position) const;
  // Whether its one parent is the vertex before it.
  bool follows_previous(Position position) const {
    return vertices_[position].parents == kFollowsPrevious;
  }
  // Null if the vertex is a change.
  const StateMerge* state_merge_at(Position position) const;
  // The same, and also for a change that lies among the vertices of one.
  const StateMerge* state_merge_around(Position position) const;
  // Those that are finished, and not all cut.
  const std::vector<StateMerge>& state_merges() const { return state_merges_; }
  // Where the last state merge ends, or 0 if all are cut.
  Position state_merges_end() const {
    if (open_) {
      return open_->end;
    }
    return state_merges_.empty() ? 0 : state_merges_.back().end;
  }
  // Where the change or state merge that has this vertex ends.
  Position end_of(Position position) const {
    const StateMerge* merge = state_merge_at(position);
    return merge != nullptr ? merge->end : position + 1;
  }

  const Heads& heads() const {
    if (heads_lag_ > 0) [[unlikely]] {
      catch_up_heads();
    }
    return heads_;
  }
  // Makes the heads of the vertices before `position` into those of the vertices up to and with it.
  void step(Heads& heads, Position position) const;
  Version version() const;
  const Version& at_cut() const { return at_cut_; }
  const Version& state_only() const { return state_merges_.empty() ? at_cut_ : state_only_; }

  // Of a change that has a vertex of its own.
  std::optional<Position> find(Stamp stamp) const {
    const Position found = position_of(stamp);
    return found != 0 ? std::optional(found) : std::nullopt;
  }
  std::optional<Position> find(const ChangeId& id) const {
    const Position found = position_of(id);
    return found != 0 ? std::optional(found) : std::nullopt;
  }
  // A change in state_only() is taken at its stamp's word. Every version includes time 0, so a hash
  // whose stamp was left blank must not be.
  bool contains(const ChangeId& id) const {
    return position_of(id) != 0 ||
           (id.stamp.time > 0 ? state_only().includes(id.stamp) : id == first_change());
  }
  bool contains(const Heads& heads) const {
    return std::ranges::all_of(heads, [this](const ChangeId& head) { return contains(head); });
  }

  Tip tip(ActorId actor) const;
  std::optional<ActorIndex> find(ActorId actor) const {
    const ActorIndex found = index_of(actor);
    return found != kNoActor ? std::optional(found) : std::nullopt;
  }
  // Each actor's latest change: the graph's clock in a form that other replicas can read.
  std::vector<Stamp> tips() const;

  Clock clock() const;
  // Reads another replica's tips(). Actors unknown here are left out.
  Clock clock_from(const std::vector<Stamp>& tips) const;
  // `heads`, which the graph contains, and their ancestors; none if those do not include
  // state_only(). The cost follows how much has happened since, not before.
  std::optional<Clock> clock_at(const Heads& heads) const;
  // Adds `heads` and those of their ancestors that can be told. The cost follows what it adds.
  void extend(Clock& clock, const Heads& heads) const;

  bool covers(const Clock& clock, Position position) const {
    const Vertex& vertex = vertices_[position];
    return vertex.time <= clock.time(vertex.actor);
  }
  bool covers(const Clock& clock, Stamp stamp) const;
  bool covers_state_only(const Clock& clock) const;
  // The first position that `clock` does not cover, or size(). If it lacks some of state_only(),
  // first().
  Position first_beyond(const Clock& clock) const;

 private:
  static constexpr ActorIndex kNoActor = UINT32_MAX;
  static constexpr std::uint32_t kFollowsPrevious = 0;
  static constexpr std::uint32_t kMergedState = 1;
  static constexpr std::uint32_t kListed = std::uint32_t{1} << 31;
  // Every change of an actor lies within kMilestoneGap positions after one of its milestones.
  static constexpr Position kMilestoneGap = 32;

  struct Milestone {
    std::uint64_t time;
    Position position;
  };
  struct Actor {
    ActorId id;
    Tip tip;
    Position newest = 0;  // Of its latest change that has had a vertex.
    std::vector<Milestone> milestones;
  };

  Stamp stamp_of(const Vertex& vertex) const { return {vertex.time, actors_[vertex.actor].id}; }
  ActorIndex intern(ActorId actor);
  void adopt(const Version& version);
  void catch_up_heads() const;
  void add_vertex(const Hash& hash, Stamp stamp, std::span<const ChangeId> parents);
  std::uint32_t link(std::span<const ChangeId> parents);
  std::size_t list_of(const Vertex& vertex) const;
  Position run_start(Position position, std::uint64_t after_time) const;
  // These say "none" by a number, since GCC passes an optional through memory. No change has
  // position 0.
  ActorIndex index_of(ActorId actor) const;
  Position position_of(Stamp stamp) const;
  Position position_of(const ChangeId& id) const {
    const Position found = position_of(id.stamp);
    return found != 0 && vertices_[found].hash == id.hash ? found : 0;
  }
  Position first_after(ActorIndex actor, std::uint64_t time) const;

  Table<Vertex> vertices_;
  // The parents of changes that do not just follow the vertex before. Here `parents` counts down
  // the rest of a list.
  Table<Vertex> listed_;
  Position first_ = 1;
  // While they are many, they are brought up to date only when they are asked for: keeping them
  // sorted through each change made a merge of 15,400 writers take 64 times that of 1,540.
  mutable Heads heads_;
  mutable Position heads_lag_ = 0;  // The last so many vertices are not in them.
  Version at_cut_;
  Version state_only_;  // Kept only while there are state merges.
  std::vector<StateMerge> state_merges_;
  std::optional<StateMerge> open_;
  std::vector<Actor> actors_;
  ActorIndex last_actor_ = 0;
  boost::unordered_flat_map<ActorId, ActorIndex> actor_indexes_;
};

}  // namespace skerry::crdt
