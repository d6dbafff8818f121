#include "rpc/cli/commands/graph_drawing.h"

#include <algorithm>
#include <cstddef>

namespace skerry::cli {

std::string GraphDrawing::add(const crdt::ChangeId& change, const crdt::Heads& parents,
                              const std::string& text) {
  const auto lane_of = [&](const crdt::Hash& hash) {
    auto lane = std::ranges::find(lanes_, hash);
    lane = lane != lanes_.end() ? lane : std::ranges::find(lanes_, std::optional<crdt::Hash>());
    lane = lane != lanes_.end() ? lane : lanes_.emplace(lane);
    *lane = hash;
    return static_cast<std::size_t>(lane - lanes_.begin());
  };
  const auto row = [&] {
    std::string line;
    for (const std::optional<crdt::Hash>& lane : lanes_) {
      line += lane ? "| " : "  ";
    }
    return line;
  };
  // A line from one lane across to another, which bends down at its right end or up.
  const auto across = [&](std::size_t from, std::size_t to, char bend) {
    std::string line = row();
    const auto [left, right] = std::minmax(from, to);
    std::fill(&line[2 * left + 1], &line[2 * right], '-');
    line[2 * left] = '+';
    line[2 * right] = bend;
    return line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
  };

  std::string lines;
  const std::size_t own = lane_of(change.hash);
  for (std::size_t other = own + 1; other < lanes_.size(); ++other) {
    if (lanes_[other] == change.hash) {
      lines += across(own, other, '\'');
      lanes_[other].reset();
    }
  }
  while (!lanes_.back()) {
    lanes_.pop_back();
  }
  std::string star = row();
  star[2 * own] = '*';
  lines += star + text + '\n';

  lanes_[own].reset();
  for (const crdt::ChangeId& parent : parents) {
    if (parent == crdt::first_change()) {
      continue;
    }
    if (!lanes_[own]) {
      lanes_[own] = parent.hash;
      continue;
    }
    const bool known = std::ranges::count(lanes_, parent.hash) > 0;
    const std::size_t lane = lane_of(parent.hash);
    lines += across(own, lane, known || lane < own ? '+' : '.');
  }
  return lines;
}

}  // namespace skerry::cli
