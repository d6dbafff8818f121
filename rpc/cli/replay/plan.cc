#include "rpc/cli/replay/plan.h"

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <string>
#include <utility>

#include "rpc/cli/common/failure.h"
#include "rpc/cli/common/output.h"

namespace skerry::cli {
namespace {

// Scattered as random ones are, and the same in every run.
crdt::ActorId actor_numbered(std::uint64_t number) {
  return crdt::ActorId{(number + 1) * 0x9e3779b97f4a7c15};
}

// Those of `changes` that are no ancestor of another.
crdt::Heads heads_among(crdt::Heads changes, const crdt::Document& document) {
  const crdt::Graph& graph = document.graph();
  std::sort(changes.begin(), changes.end());
  changes.erase(std::unique(changes.begin(), changes.end()), changes.end());
  if (changes.size() > 1) {
    crdt::Heads parents;
    for (const crdt::ChangeId& change : changes) {
      if (const std::optional<crdt::Position> position = graph.find(change)) {
        std::ranges::copy(graph.parents(*position), std::back_inserter(parents));
      }
    }
    const crdt::Clock below = *document.clock_at(parents);
    const auto is_below = [&](const crdt::ChangeId& id) { return graph.covers(below, id.stamp); };
    changes.erase(std::remove_if(changes.begin(), changes.end(), is_below), changes.end());
  }
  return changes.empty() ? crdt::Heads{crdt::first_change()} : changes;
}

// The newest of `actors` whose every change is among `heads` and their ancestors.
std::optional<std::size_t> free_actor(const std::vector<std::size_t>& actors,
                                      const crdt::Heads& heads, const crdt::Document& document) {
  const crdt::Graph& graph = document.graph();
  if (actors.empty() || heads == graph.heads()) {
    return actors.empty() ? std::nullopt : std::optional(actors.back());
  }
  const crdt::Clock seen = *document.clock_at(heads);
  const auto found = std::find_if(actors.rbegin(), actors.rend(), [&](std::size_t number) {
    const crdt::ActorId actor = actor_numbered(number);
    return graph.covers(seen, crdt::Stamp{graph.tip(actor).time, actor});
  });
  return found == actors.rend() ? std::nullopt : std::optional(*found);
}

std::vector<std::size_t> steps_of(const crdt::Heads& heads, const crdt::Graph& graph) {
  std::vector<std::size_t> steps;
  for (const crdt::ChangeId& head : heads) {
    if (head != crdt::first_change()) {
      steps.push_back(graph.find(head).value() - graph.first());
    }
  }
  return steps;
}

}  // namespace

Plan::Plan(const Trace& trace) {
  crdt::Document document = new_document();
  const crdt::Graph& graph = document.graph();
  std::vector<crdt::Heads> after_line;
  std::vector<std::vector<std::size_t>> of_writer(trace.writers);
  std::size_t actors = 0;
  Progress progress("lines");
  for (const Trace::Line& line : trace.lines) {
    crdt::Heads parents;
    for (const std::size_t parent : line.parents) {
      std::ranges::copy(after_line[parent], std::back_inserter(parents));
    }
    crdt::Heads& heads = after_line.emplace_back(
        line.parents.size() == 1 ? parents : heads_among(parents, document));
    if (line.writes.empty()) {
      continue;
    }
    Step step{&line, heads, steps_of(heads, graph),
              free_actor(of_writer[line.writer], heads, document).value_or(actors)};
    const Result<std::optional<crdt::ChangeId>> change = take(step, document);
    if (!change) {
      throw Failed(Exit::kUsage, trace.name + ", line " + std::to_string(line.number) + ": " +
                                     change.error().message);
    }
    if (*change) {
      if (step.actor == actors) {
        of_writer[line.writer].push_back(actors++);
      }
      heads = {**change};
      steps_.push_back(std::move(step));
    }
    progress.report(after_line.size(), trace.lines.size());
  }
}

crdt::Document Plan::commit() const {
  crdt::Document document = new_document();
  for (const Step& step : steps_) {
    check(bool{take(step, document)}, "a planned change is made again");
  }
  return document;
}

crdt::Document Plan::new_document() const {
  return crdt::Document({.actor = actor_numbered(0), .clock = [now = now_] { return *now; }});
}

Result<std::optional<crdt::ChangeId>> Plan::take(const Step& step, crdt::Document& document) const {
  *now_ = step.line->time;
  crdt::Transaction transaction = *document.begin_at(step.heads, actor_numbered(step.actor));
  for (const auto& [key, value] : step.line->writes) {
    if (value) {
      transaction.put(key, *value);
    } else {
      transaction.erase(key);
    }
  }
  return transaction.commit();
}

}  // namespace skerry::cli
