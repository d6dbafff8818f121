#include "crdt/history/graph.h"

#include <utility>

namespace skerry::crdt {

Graph::Graph(Version at_cut) : at_cut_(std::move(at_cut)) {
  vertices_.push_back({first_change().hash, 0, intern(ActorId{0}), kMergedState});
  adopt(at_cut_);
}

void Graph::adopt(const Version& version) {
  for (const auto& [actor, tip] : version.tips) {
    actors_[intern(actor)].tip = tip;
  }
  heads_ = version.heads;
}

void Graph::add_vertex(const Hash& hash, Stamp stamp, std::span<const ChangeId> parents) {
  const Position position = size();
  const ActorIndex index = last_actor_ = intern(stamp.actor);
  const std::uint32_t linked = link(parents);
  Vertex& vertex = vertices_.add();
  vertex.hash = hash;
  vertex.time = stamp.time;
  vertex.actor = index;
  vertex.parents = linked;
  Actor& actor = actors_[index];
  actor.tip = {actor.tip.sequence + 1, stamp.time};
  actor.newest = position;
  if (actor.milestones.empty() || position - actor.milestones.back().position >= kMilestoneGap) {
    actor.milestones.push_back({stamp.time, position});
  }
}

void Graph::add_after_head(const Hash& hash, Stamp stamp) {
  ChangeId& head = heads_.front();
  add_vertex(hash, stamp, {&head, 1});
  head.hash = hash;
  head.stamp = stamp;
}

void Graph::add(const ChangeId& id, const Heads& parents) {
  add_vertex(id.hash, id.stamp, {parents.data(), parents.size()});
  if (constexpr std::size_t kFewHeads = 16; heads_.size() > kFewHeads) [[unlikely]] {
    ++heads_lag_;
  } else {
    advance(heads_, id, parents);
  }
}

[[gnu::noinline]] void Graph::catch_up_heads() const {
  const Position from = size() - std::exchange(heads_lag_, 0);
  if (from + 1 == size()) {
    advance(heads_, id(from), parents(from));
    return;
  }
  Heads followed;
  const auto known = static_cast<std::ptrdiff_t>(heads_.size());
  for (Position position = from; position < size(); ++position) {
    const Heads its = parents(position);
    followed.insert(followed.end(), its.begin(), its.end());
    heads_.push_back(id(position));
  }
  std::sort(followed.begin(), followed.end());
  std::sort(heads_.begin() + known, heads_.end());
  std::inplace_merge(heads_.begin(), heads_.begin() + known, heads_.end());
  const auto is_followed = [&](const ChangeId& head) {
    return head.stamp.time < tip(head.stamp.actor).time ||
           std::binary_search(followed.begin(), followed.end(), head);
  };
  heads_.erase(std::remove_if(heads_.begin(), heads_.end(), is_followed), heads_.end());
}

const Graph::StateMerge& Graph::open_state_merge() {
  constexpr Position kBeyondAll = UINT64_MAX / 2;
  return open_ ? *open_ : open_.emplace(StateMerge{size(), kBeyondAll, kBeyondAll, {}, {}});
}

void Graph::add_merged_put(const ChangeId& id) {
  heads();  // They can catch up with changes alone.
  vertices_.push_back({id.hash, id.stamp.time, intern(id.stamp.actor), kMergedState});
}

void Graph::finish_state_merge(Position last_step, const Version& version) {
  const Position begin = open_state_merge().begin;
  open_.reset();
  add_merged_put(first_change());
  state_only_ = state_only();
  state_only_.join(version);
  Version joined = this->version();
  joined.join(version);
  adopt(joined);
  state_merges_.push_back({begin, last_step, size(), version, heads_});
}

void Graph::cut_first() {
  heads();  // They catch up from the vertices.
  const Vertex& vertex = vertices_[first_];
  if (vertex.parents == kMergedState) {
    if (state_merges_.front().end == first_ + 1) {
      at_cut_.join(state_merges_.front().version);
      state_merges_.erase(state_merges_.begin());
    }
  } else {
    const ChangeId change = id(first_);
    const Heads before = parents(first_);
    at_cut_.add(change, before);
    if (!state_merges_.empty() && !state_only_.includes(change.stamp)) {
      state_only_.add(change, before);
    }
    if (vertex.parents != kFollowsPrevious) {
      listed_.drop_before(list_of(vertex));
    }

    Actor& actor = actors_[vertex.actor];
    std::vector<Milestone>& milestones = actor.milestones;
    if (actor.newest == first_) {
      milestones = std::vector<Milestone>();
    } else if (const std::size_t half = milestones.size() / 2;
               half > 0 && milestones[half].position <= first_) {
      milestones.erase(milestones.begin(), milestones.begin() + static_cast<std::ptrdiff_t>(half));
    }
  }
  // The vertex itself stays, since the next may name it as its parent.
  vertices_.drop_before(first_++);
}

ActorIndex Graph::intern(ActorId actor) {
  if (const ActorIndex known = index_of(actor); known != kNoActor) {
    return known;
  }
  actors_.push_back({actor});
  return actor_indexes_[actor] = static_cast<ActorIndex>(actors_.size() - 1);
}

std::uint32_t Graph::link(std::span<const ChangeId> parents) {
  if (const Vertex& last = vertices_[size() - 1];
      parents.size() == 1 && parents[0].stamp == stamp_of(last) && parents[0].hash == last.hash)
      [[likely]] {
    return kFollowsPrevious;
  }
  const std::uint32_t start = static_cast<std::uint32_t>(listed_.size()) | kListed;
  auto left = static_cast<std::uint32_t>(parents.size());
  for (const ChangeId& parent : parents) {
    listed_.push_back({parent.hash, parent.stamp.time, intern(parent.stamp.actor), --left});
  }
  return start;
}

// A vertex keeps the low 31 bits of its list's row, and memory holds fewer rows than that.
std::size_t Graph::list_of(const Vertex& vertex) const {
  return listed_.size() - ((listed_.size() - vertex.parents) & (kListed - 1));
}

Heads Graph::parents(Position position) const {
  const Vertex& vertex = vertices_[position];
  Heads parents;
  if (vertex.parents == kFollowsPrevious) {
    parents.push_back(id(position - 1));
  } else if (vertex.parents != kMergedState) {
    const std::size_t start = list_of(vertex);
    for (std::size_t row = start; row <= start + listed_[start].parents; ++row) {
      parents.push_back({listed_[row].hash, stamp_of(listed_[row])});
    }
  }
  return parents;
}

const Graph::StateMerge* Graph::state_merge_at(Position position) const {
  return vertices_[position].parents == kMergedState ? state_merge_around(position) : nullptr;
}

const Graph::StateMerge* Graph::state_merge_around(Position position) const {
  if (open_ && position >= open_->begin) {
    return &*open_;
  }
  const auto merge = std::ranges::upper_bound(state_merges_, position, {}, &StateMerge::end);
  return merge != state_merges_.end() && merge->begin <= position ? &*merge : nullptr;
}

void Graph::step(Heads& heads, Position position) const {
  const StateMerge* merge = state_merge_at(position);
  if (merge == nullptr) {
    advance(heads, id(position), parents(position));
  } else if (merge->end == position + 1) {
    heads = merge->heads;
  }
}

Version Graph::version() const {
  std::vector<std::pair<ActorId, Tip>> tips;
  for (const Actor& actor : actors_) {
    if (actor.tip.time > 0) {
      tips.emplace_back(actor.id, actor.tip);
    }
  }
  return {{tips.begin(), tips.end()}, heads()};
}

Position Graph::position_of(Stamp stamp) const {
  const ActorIndex actor = index_of(stamp.actor);
  if (actor == kNoActor || stamp.time == 0) {
    return 0;
  }
  if (const Position newest = actors_[actor].newest;
      newest >= first_ && vertices_[newest].time == stamp.time) {
    return newest;
  }
  const Position found = first_after(actor, stamp.time - 1);
  return found != 0 && vertices_[found].time == stamp.time ? found : 0;
}

ActorIndex Graph::index_of(ActorId actor) const {
  if (last_actor_ < actors_.size() && actors_[last_actor_].id == actor) [[likely]] {
    return last_actor_;
  }
  if (constexpr std::size_t kFewActors = 6; actors_.size() <= kFewActors) {
    const auto few = std::ranges::find(actors_, actor, &Actor::id);
    return few == actors_.end() ? kNoActor : static_cast<ActorIndex>(few - actors_.begin());
  }
  const auto found = actor_indexes_.find(actor);
  return found == actor_indexes_.end() ? kNoActor : found->second;
}

Tip Graph::tip(ActorId actor) const {
  const ActorIndex index = index_of(actor);
  return index != kNoActor ? actors_[index].tip : Tip{};
}

std::vector<Stamp> Graph::tips() const {
  std::vector<Stamp> tips;
  tips.reserve(actors_.size());
  for (const Actor& actor : actors_) {
    tips.push_back({actor.tip.time, actor.id});
  }
  return tips;
}

// The actor's first change later than `time` that has a vertex, or 0.
Position Graph::first_after(ActorIndex actor, std::uint64_t time) const {
  const Position newest = actors_[actor].newest;
  if (newest < first_ || vertices_[newest].time <= time) {
    return 0;
  }
  // Sync mostly asks about the last few changes.
  constexpr Position kRecent = 8;
  for (Position at = newest, found = newest; at >= first_ && at + kRecent > newest; --at) {
    if (const Vertex& vertex = vertices_[at];
        vertex.actor == actor && vertex.parents != kMergedState) {
      if (vertex.time <= time) {
        return found;
      }
      found = at;
    }
  }
  const std::vector<Milestone>& milestones = actors_[actor].milestones;
  const auto later = std::ranges::partition_point(milestones, [&](const Milestone& milestone) {
    return milestone.time <= time || milestone.position < first_;
  });
  if (later != milestones.begin()) {
    const Position start = (later - 1)->position;
    for (Position at = std::max(start, first_); at < std::min(start + kMilestoneGap, size());
         ++at) {
      const Vertex& vertex = vertices_[at];
      if (vertex.actor == actor && vertex.time > time && vertex.parents != kMergedState) {
        return at;
      }
    }
  }
  check(later != milestones.end(), "the actor's newest change follows a milestone");
  return later->position;
}

}  // namespace skerry::crdt
