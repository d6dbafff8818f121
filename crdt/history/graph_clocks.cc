// How the graph turns heads into clocks, and compares clocks with itself.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <queue>
#include <utility>
#include <vector>

#include "crdt/history/graph.h"

namespace skerry::crdt {
namespace {

// Changes still to visit, latest first, so that each comes out after all its children.
class Frontier {
 public:
  struct Visit {
    Stamp stamp;
    bool marked;  // Whether any way to it was.
  };

  void push(Stamp stamp, bool marked) {
    queue_.emplace(stamp, marked);
    unmarked_ += marked ? 0U : 1U;
  }
  Visit pop() {
    const auto [stamp, marked] = queue_.top();
    for (; !queue_.empty() && queue_.top().first == stamp; queue_.pop()) {
      unmarked_ -= queue_.top().second ? 0U : 1U;
    }
    return {stamp, marked};
  }
  std::uint64_t latest_time() const { return queue_.empty() ? 0 : queue_.top().first.time; }
  bool has_unmarked() const { return unmarked_ > 0; }

 private:
  std::priority_queue<std::pair<Stamp, bool>,
                      boost::container::small_vector<std::pair<Stamp, bool>, 8>>
      queue_;
  std::size_t unmarked_ = 0;
};

// Most steps of a walk go to the vertex before the last, which needs no search.
std::optional<Position> find_near(const Graph& graph, Stamp stamp, Position& last) {
  const bool adjacent = last > graph.first() && graph.stamp(last - 1) == stamp &&
                        graph.state_merge_at(last - 1) == nullptr;
  const std::optional<Position> found = adjacent ? last - 1 : graph.find(stamp);
  last = found.value_or(0);
  return found;
}

}  // namespace

// Goes back over changes that one actor made in a row, but not to `after_time`.
Position Graph::run_start(Position position, std::uint64_t after_time) const {
  for (; position > first_ && vertices_[position].parents == kFollowsPrevious; --position) {
    const Vertex& parent = vertices_[position - 1];
    if (parent.actor != vertices_[position].actor || parent.parents == kMergedState ||
        parent.time <= after_time) {
      break;
    }
  }
  return position;
}

Clock Graph::clock() const {
  Clock clock;
  for (auto actor = static_cast<ActorIndex>(actors_.size()); actor-- > 0;) {
    clock.set(actor, actors_[actor].tip.time);
  }
  return clock;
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

// Starts from everything and takes away what `heads` do not reach. Two walks run together: a marked
// one from `heads` and one from the graph's own. They stop when the second has died out.
std::optional<Clock> Graph::clock_at(const Heads& heads) const {
  const Version& state_only = this->state_only();
  // The walk down starts from every head. With more of them than there are changes up to those
  // asked for, it is cheaper to count up from nothing.
  const auto is_early = [&](const ChangeId& head) { return find(head) < this->heads().size(); };
  if (this->heads().size() > 1 && state_only.tips.empty() && std::ranges::all_of(heads, is_early)) {
    Clock clock;
    extend(clock, heads);
    return clock;
  }
  Frontier frontier;
  const auto push_all = [&](const Heads& changes, bool reached) {
    for (const ChangeId& change : changes) {
      if (change.stamp.time > 0 && (!state_only.includes(change.stamp) ||
                                    std::ranges::count(state_only.heads, change) > 0)) {
        frontier.push(change.stamp, reached);
      }
    }
  };
  push_all(heads, true);
  push_all(this->heads(), false);

  Clock clock = this->clock();
  for (Position last = 0; frontier.has_unmarked();) {
    const auto [stamp, reached] = frontier.pop();
    if (state_only.includes(stamp)) {
      if (!reached) {
        return std::nullopt;
      }
    } else if (reached && !frontier.has_unmarked()) {
      break;
    } else if (const std::optional<Position> position = find_near(*this, stamp, last)) {
      // It need not stop within a run, if nothing else that it has yet to visit is as late.
      last =
          run_start(*position, std::max(frontier.latest_time(), state_only.time_of(stamp.actor)));
      if (!reached) {
        clock.set(vertices_[last].actor, vertices_[last].time - 1);
      }
      push_all(parents(last), reached);
    }
  }
  return clock;
}

void Graph::extend(Clock& clock, const Heads& heads) const {
  constexpr std::size_t kFewActors = 64;
  if (heads == this->heads() && (actors_.size() <= kFewActors || !state_merges_.empty())) {
    clock = this->clock();
    return;
  }
  // The times of an actor's changes that have been walked over.
  struct Walked {
    std::uint64_t latest;
    std::uint64_t earliest;
  };
  boost::unordered_flat_map<ActorIndex, Walked> walked;
  bool meets_state = !state_merges_.empty();
  Frontier frontier;
  const auto push_all = [&](const Heads& changes) {
    for (const ChangeId& change : changes) {
      if (!covers(clock, change.stamp)) {
        frontier.push(change.stamp, false);
      }
    }
  };
  push_all(heads);
  for (Position last = 0; frontier.has_unmarked();) {
    const Stamp stamp = frontier.pop().stamp;
    meets_state |= state_only().includes(stamp);
    const ActorIndex actor = index_of(stamp.actor);
    if (actor == kNoActor) {
      continue;
    }
    Walked& times = walked.try_emplace(actor, Walked{stamp.time, UINT64_MAX}).first->second;
    if (const std::optional<Position> position =
            stamp.time < times.earliest ? find_near(*this, stamp, last) : std::nullopt) {
      last = run_start(*position, clock.time(actor));
      times.earliest = vertices_[last].time;
      push_all(parents(last));
    }
  }
  for (const auto& [actor, times] : walked) {
    clock.raise(actor, times.latest);
  }
  if (meets_state && std::ranges::all_of(state_only().heads, [&](const ChangeId& head) {
        return covers(clock, head.stamp);
      })) {
    for (const auto& [actor, tip] : state_only().tips) {
      clock.raise(actor_indexes_.at(actor), tip.time);
    }
  }
}

bool Graph::covers(const Clock& clock, Stamp stamp) const {
  const ActorIndex actor = index_of(stamp.actor);
  return actor != kNoActor && stamp.time <= clock.time(actor);
}

bool Graph::covers_state_only(const Clock& clock) const {
  return std::ranges::all_of(state_only().tips, [&](const auto& tip) {
    return covers(clock, Stamp{tip.second.time, tip.first});
  });
}

Position Graph::first_beyond(const Clock& clock) const {
  if (!covers_state_only(clock)) {
    return first_;
  }
  Position first = size();
  for (ActorIndex actor = 0; actor < actors_.size(); ++actor) {
    if (clock.time(actor) < actors_[actor].tip.time) {
      const Position found = first_after(actor, clock.time(actor));
      first = found != 0 ? std::min(first, found) : first;
    }
  }
  return first;
}

}  // namespace skerry::crdt
