// How a document lets go of history, and is loaded without it.

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "crdt/document.h"

namespace skerry::crdt {

Document::Pin Document::pin(Position position) const {
  if (Pin last = pins_.empty() ? nullptr : pins_.back().lock(); last && *last == position) {
    return last;
  }
  std::erase_if(pins_, [](const std::weak_ptr<const Position>& pin) { return pin.expired(); });
  auto pin = std::make_shared<const Position>(position);
  pins_.push_back(pin);
  return pin;
}

Position Document::pinned(Position end) const {
  for (const std::weak_ptr<const Position>& weak : pins_) {
    if (const Pin pin = weak.lock()) {
      end = std::min(end, *pin);
    }
  }
  return std::min(end, graph_.size());
}

void Document::release_pins(Position end) {
  std::erase_if(pins_, [end](const std::weak_ptr<const Position>& weak) {
    const Pin pin = weak.lock();
    return !pin || *pin < end;
  });
}

bool Document::cut(Position end, std::size_t max_ops) {
  end = pinned(end);
  for (std::size_t done = 0; graph_.first() < end && done < max_ops;) {
    const Position position = graph_.first();
    OpIndex op = op_log_.first();
    for (; op < op_log_.size() && op_log_.link(op).change == position; ++op, ++done) {
      cut_op(op, graph_.id(position));
    }
    op_log_.cut(op);
    graph_.cut_first();
  }
  history_weight_.cut(graph_.first());
  return graph_.first() >= end;
}

// Replays the op on the puts at the cut, which so move on with it.
void Document::cut_op(OpIndex op, const ChangeId& change) {
  const KeyId key = op_log_.key(op);
  const OpLog::Link& link = op_log_.link(op);
  if (link.sole) {
    puts_at_cut_.clear(key);
  } else {
    puts_at_cut_.remove(key, op_log_.replaced(op));
  }
  if (link.is_put) {
    const bool live = registers_.value(key, op).has_value();
    puts_at_cut_.add(
        key, {change, op, live ? nullptr : std::make_unique<std::string>(op_log_.value(op))});
  } else if (const Slot& slot = registers_[key]; slot.newest() == op && !slot.live()) {
    registers_.erase(key);
  }
}

[[gnu::noinline]] void Document::keep_values_at_cut(KeyId key, const Op& op) {
  for (const PutsAtCut::Entry& entry : puts_at_cut_.of(key)) {
    if (!entry.value &&
        std::binary_search(op.replaces.begin(), op.replaces.end(), entry.change.stamp)) {
      puts_at_cut_.keep_value(key, entry.op, value_of(key, entry.op));
    }
  }
}

Status Document::restore(const Put& put) {
  const Op op{put.key, put.value, {}};
  const std::optional<KeyId> known = registers_.find(put.key);
  Stamps live;
  if (known) {
    registers_.append_stamps(*known, live);
  }
  if (!put.value || graph_.size() > 1 || !graph_.at_cut().includes(put.change.stamp) ||
      std::ranges::count(live, put.change.stamp) > 0) {
    return Error{Fault::kDamaged, "a saved put does not belong to the saved state"};
  }
  const KeyId key = known ? *known : registers_.add(op);
  const OpIndex index = op_log_.reserve_cut_op();
  registers_.apply(key, op, put.change.stamp, index);
  puts_at_cut_.add(key, {put.change, index, nullptr});
  if (observer_ != nullptr) {
    observer_->on_restored(key, put.note);
  }
  return {};
}

}  // namespace skerry::crdt
