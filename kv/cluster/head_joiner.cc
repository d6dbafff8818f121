#include "kv/cluster/head_joiner.h"

#include <algorithm>
#include <cstddef>
#include <tuple>
#include <utility>

namespace skerry::kv {

void HeadJoiner::tick() {
  constexpr std::size_t kFewHeads = 8;
  const crdt::Graph& graph = replica_->document().graph();
  if (std::exchange(last_end_, graph.size()) == graph.size() && graph.heads().size() > kFewHeads &&
      replica_->format() >= Format::kSecond && replica_->can_write() && is_first_writer()) {
    std::ignore = apply([](Edit& edit) {
      edit.registers().put({&tag::kJoin, 1}, "");
      return Verdict();
    });
  }
}

// Of the processes in reach that can write.
bool HeadJoiner::is_first_writer() const {
  const auto first = std::ranges::find_if(reach_->processes(), [this](Process process) {
    const Report* const report = reach_->report_of(process);
    return report != nullptr && !report->condition.cannot_write && !report->condition.lacks_room;
  });
  return first != reach_->processes().end() && *first == reach_->own().author;
}

}  // namespace skerry::kv
