#include "crdt/graph.h"

#include <algorithm>
#include <queue>
#include <utility>

#include "crdt/change.h"

namespace skerry::crdt {

Graph::Graph() { add(first_change(), Stamp{}, {}); }

Position Graph::add(const Hash& hash, Stamp stamp, const Positions& parents) {
  const Position position = size();
  const ActorIndex index = last_actor_ = intern(stamp.actor);
  nodes_.push_back({hash, stamp.time, index, link(position, parents)});
  by_hash_.prefetch(hash.word(0));
  if (position > 0) {
    by_hash_.insert(nodes_[position - 1].hash.word(0), position - 1);
  }

  Actor& actor = actors_[index];
  actor.tip = {actor.tip.sequence + 1, stamp.time};
  if (actor.milestones.empty() || position - actor.milestones.back() >= kMilestoneGap) {
    actor.milestones.push_back(position);
  }

  if (parents.size() == 1 && heads_.back() == parents[0]) {
    heads_.back() = position;
    return position;
  }
  for (const Position parent : parents) {
    heads_.erase(std::remove(heads_.begin(), heads_.end(), parent), heads_.end());
  }
  heads_.push_back(position);
  return position;
}

ActorIndex Graph::intern(ActorId actor) {
  if (const std::optional<ActorIndex> known = find(actor)) {
    return *known;
  }
  actors_.push_back({actor, {}, {}});
  return actor_indexes_[actor] = static_cast<ActorIndex>(actors_.size() - 1);
}

std::uint32_t Graph::link(Position child, const Positions& parents) {
  if (parents.size() == 1) {
    return rows_back(child, parents[0]) << 1;
  }
  const std::uint32_t offset = rows_back(merges_.size(), 0);
  merges_.push_back(static_cast<std::uint32_t>(parents.size()));
  for (const Position parent : parents) {
    merges_.push_back(rows_back(child, parent));
  }
  return offset << 1 | 1;
}

Positions Graph::parents(Position position) const {
  const std::uint32_t link = nodes_[position].parents;
  if ((link & 1) == 0) {
    return {position - (link >> 1)};
  }
  Positions parents;
  const std::size_t offset = link >> 1;
  for (std::size_t i = 1; i <= merges_[offset]; ++i) {
    parents.push_back(position - merges_[offset + i]);
  }
  return parents;
}

std::optional<Position> Graph::find(const Hash& hash) const {
  if (nodes_[size() - 1].hash == hash) {
    return size() - 1;
  }
  return by_hash_.find(hash.word(0), [&](Position row) { return nodes_[row].hash == hash; });
}

std::optional<ActorIndex> Graph::find(ActorId actor) const {
  if (last_actor_ < actors_.size() && actors_[last_actor_].id == actor) [[likely]] {
    return last_actor_;
  }
  const auto found = actor_indexes_.find(actor);
  return found == actor_indexes_.end() ? std::nullopt : std::optional(found->second);
}

Stamp Graph::stamp(Position position) const {
  const Node& node = nodes_[position];
  return {node.time, actors_[node.actor].id};
}

void Graph::hashes(const Positions& positions, Heads& out) const {
  out.clear();
  for (const Position position : positions) {
    out.push_back(nodes_[position].hash);
  }
  if (out.size() > 1) {
    std::sort(out.begin(), out.end());
  }
}

Graph::Tip Graph::tip(ActorId actor) const {
  const std::optional<ActorIndex> index = find(actor);
  return index ? actors_[*index].tip : Tip{};
}

std::vector<Stamp> Graph::tips() const {
  std::vector<Stamp> tips;
  tips.reserve(actors_.size());
  for (const Actor& actor : actors_) {
    tips.push_back({actor.tip.time, actor.id});
  }
  return tips;
}

Clock Graph::clock_from(const std::vector<Stamp>& tips) const {
  Clock clock;
  for (const Stamp tip : tips) {
    if (const std::optional<ActorIndex> index = find(tip.actor)) {
      clock.set(*index, tip.time);
    }
  }
  return clock;
}

// Starts from everything and takes away what `heads` do not reach. Two walks run together, newest
// first: one from `heads` and one from the graph's own. They stop when the second has died out.
Clock Graph::clock_at(const Positions& heads) const {
  Clock clock;
  for (ActorIndex actor = 0; actor < actors_.size(); ++actor) {
    clock.set(actor, actors_[actor].tip.time);
  }

  // Of two entries for one position, the one reached from `heads` comes out first.
  std::priority_queue<std::pair<Position, bool>> queue;
  std::size_t unreached = 0;
  const auto push_all = [&](const Positions& positions, bool reached) {
    for (const Position position : positions) {
      queue.emplace(position, reached);
    }
    unreached += reached ? 0 : positions.size();
  };
  push_all({0}, true);
  push_all(heads, true);
  push_all(heads_, false);

  while (unreached > 0) {
    const auto [position, reached] = queue.top();
    for (; !queue.empty() && queue.top().first == position; queue.pop()) {
      unreached -= queue.top().second ? 0U : 1U;
    }
    if (!reached) {
      clock.set(nodes_[position].actor, nodes_[position].time - 1);
    }
    push_all(parents(position), reached);
  }
  return clock;
}

Position Graph::first_beyond(const Clock& clock) const {
  Position first = size();
  for (ActorIndex actor = 0; actor < actors_.size(); ++actor) {
    if (clock.time(actor) < actors_[actor].tip.time) {
      first = std::min(first, first_after(actor, clock.time(actor)));
    }
  }
  return first;
}

// The actor's first change later than `time`. There must be one.
Position Graph::first_after(ActorIndex actor, std::uint64_t time) const {
  const std::vector<Position>& milestones = actors_[actor].milestones;
  const auto later = std::ranges::partition_point(
      milestones, [&](Position milestone) { return nodes_[milestone].time <= time; });
  if (later != milestones.begin()) {
    const Position start = *(later - 1);
    for (Position at = start; at < std::min(start + kMilestoneGap, size()); ++at) {
      if (nodes_[at].actor == actor && nodes_[at].time > time) {
        return at;
      }
    }
  }
  check(later != milestones.end(), "the actor has a later change");
  return *later;
}

}  // namespace skerry::crdt
