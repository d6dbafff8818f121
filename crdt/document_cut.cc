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

bool Document::cut(Position end, std::size_t max_ops) {
  end = pinned(end);
  for (std::size_t done = 0; graph_.first() < end && done < max_ops;) {
    const Position position = graph_.first();
    OpIndex op = log_.first();
    for (; op < log_.size() && log_.link(op).change == position; ++op, ++done) {
      cut_op(op, graph_.id(position));
    }
    log_.cut(op);
    graph_.cut_first();
  }
  return graph_.first() >= end;
}

// Replays the op on the relics, which so stay the state at the cut.
void Document::cut_op(OpIndex op, const ChangeId& change) {
  const KeyId key = log_.key(op);
  const OpLog::Link& link = log_.link(op);
  if (link.sole) {
    relics_.clear(key);
  } else {
    relics_.remove(key, log_.replaced(op));
  }
  if (link.is_put) {
    const bool live = registers_.value(key, op).has_value();
    relics_.add(key, {change, op, live ? nullptr : std::make_unique<std::string>(log_.value(op))});
  } else if (const Slot& slot = registers_[key]; slot.newest() == op && !slot.live()) {
    registers_.erase(key);
  }
}

[[gnu::noinline]] void Document::keep_relic_values(KeyId key, const Op& op) {
  for (const Relics::Relic& relic : relics_.of(key)) {
    if (!relic.value &&
        std::binary_search(op.replaces.begin(), op.replaces.end(), relic.change.stamp)) {
      relics_.keep_value(key, relic.op, value_of(key, relic.op));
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
  if (!put.value || graph_.size() > 1 || !graph_.base().includes(put.change.stamp) ||
      std::ranges::count(live, put.change.stamp) > 0) {
    return Error{Fault::kDamaged, "a saved put does not belong to the saved state"};
  }
  const KeyId key = known ? *known : registers_.add(op);
  const OpIndex index = log_.reserve_cut_op();
  registers_.apply(key, op, put.change.stamp, index);
  relics_.add(key, {put.change, index, nullptr});
  if (observer_ != nullptr) {
    observer_->on_restored(key, put.note);
  }
  return {};
}

Status Document::check_graft(const Graft& graft) const {
  if (in_transaction_) {
    return Error{Fault::kInvalid, "a transaction is open: commit it or roll it back first"};
  }
  if (graft.version.includes({graph_.tip(actor_).time + 1, actor_})) {
    return Error{Fault::kInvalid, "the state claims changes of this actor that it has not made"};
  }
  for (const std::string& chunk : graft.chunks) {
    Status valid = read_puts(chunk, [&](const Put& put) -> Status {
      if (graft.version.includes(put.change.stamp)) {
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

Status Document::graft(const Graft& graft) {
  if (Status valid = check_graft(graft); !valid) {
    return valid;
  }
  if (observer_ != nullptr) {
    observer_->before_merge({});
  }
  const Version before = graph_.version();
  const Position begin = graph_.size();
  effects_.clear();
  for (const std::string& chunk : graft.chunks) {
    std::ignore = read_puts(chunk, [&](const Put& put) {
      graft_put(put, before);
      return Status();
    });
  }
  graph_.finish_graft(begin, graft.version);
  log_.finish_change(0);

  // One effect for each key, at its last op.
  const OpIndex first = effects_.empty() ? 0 : effects_.front().op;
  for (Observer::Effect& effect : effects_) {
    if (const OpIndex previous = log_.previous(effect.op); previous != kNoOp && previous >= first) {
      effect.new_winner |= effects_[previous - first].new_winner;
    }
  }
  std::erase_if(effects_, [this](const Observer::Effect& effect) {
    return registers_[effect.key].newest() != effect.op;
  });
  if (observer_ != nullptr) {
    observer_->on_graft(graft, effects_);
  }
  effects_ = std::vector<Observer::Effect>();
  admit_released(waiting_.release_all());
  return {};
}

void Document::graft_put(const Put& put, const Version& before) {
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
  graph_.add_grafted(put.change);
  effects_.push_back(
      apply_op(key, {put.key, put.value, put.value ? Stamps() : Stamps{stamp}}, stamp));
  log_.finish_change(0);
}

std::size_t Document::weight() const {
  constexpr std::size_t kBytesPerKey = 80;
  return registers_.bytes() + registers_.size() * kBytesPerKey + log_.bytes();
}

}  // namespace skerry::crdt
