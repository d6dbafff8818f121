// How a document lets go of history, and takes state that comes without it.

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "crdt/document.h"

namespace skerry::crdt {

Document::Pin Document::pin(Position position) const {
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

Status Document::check_state_diff(const StateDiff& diff) const {
  if (in_transaction_) {
    return Error{Fault::kInvalid, "a transaction is open: commit it or roll it back first"};
  }
  if (diff.version.includes({graph_.tip(actor_).time + 1, actor_})) {
    return Error{Fault::kInvalid, "the state claims changes of this actor that it has not made"};
  }
  for (const std::string& chunk : diff.chunks) {
    Status valid = read_state_chunk(chunk, [&](const Put& put) -> Status {
      if (diff.version.includes(put.change.stamp)) {
        return {};
      }
      return Error{Fault::kInvalid, "the state has a put from beyond its own version"};
    });
    if (!valid) {
      return valid;
    }
  }
  return {};
}

Status Document::merge_state(const StateDiff& diff) {
  if (Status valid = check_state_diff(diff); !valid) {
    return valid;
  }
  if (observer_ != nullptr) {
    observer_->before_state_merge(diff);
  }
  const Version before = graph_.version();
  const Position begin = graph_.size();
  effects_.clear();
  for (const std::string& chunk : diff.chunks) {
    std::ignore = read_state_chunk(chunk, [&](const Put& put) {
      merge_put(put, before);
      return Status();
    });
  }
  graph_.finish_state_merge(begin, diff.version);
  op_log_.finish_change(0);
  history_weight_.reach(graph_.size());

  // One effect for each key, at its last op.
  const OpIndex first = effects_.empty() ? 0 : effects_.front().op;
  for (Observer::Effect& effect : effects_) {
    if (const OpIndex previous = op_log_.previous(effect.op);
        previous != kNoOp && previous >= first) {
      effect.new_winner |= effects_[previous - first].new_winner;
    }
  }
  std::erase_if(effects_, [this](const Observer::Effect& effect) {
    return registers_[effect.key].newest() != effect.op;
  });
  if (observer_ != nullptr) {
    observer_->on_state_merge(diff, effects_);
    observer_->after_merge();
  }
  effects_ = std::vector<Observer::Effect>();
  admit_released(waiting_.release_all());
  return {};
}

void Document::merge_put(const Put& put, const Version& before) {
  const Stamp stamp = put.change.stamp;
  const std::optional<KeyId> key = registers_.find(put.key);
  Stamps live;
  if (key) {
    registers_.append_stamps(*key, live);
  }
  const bool is_live = std::ranges::count(live, stamp) > 0;
  if (put.value ? is_live || before.includes(stamp) : !is_live) {
    return;
  }
  graph_.add_merged_put(put.change);
  effects_.push_back(
      apply_op(key, {put.key, put.value, put.value ? Stamps() : Stamps{stamp}}, stamp));
  op_log_.finish_change(0);
}

}  // namespace skerry::crdt
