// How a document takes state that comes without its history.

#include <algorithm>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "crdt/document.h"

namespace skerry::crdt {

Status Document::check_state_version(const Version& version) const {
  if (in_transaction_) {
    return Error{Fault::kInvalid, "a transaction is open: commit it or roll it back first"};
  }
  if (version.includes({graph_.tip(actor_).time + 1, actor_})) {
    return Error{Fault::kInvalid, "the state claims changes of this actor that it has not made"};
  }
  return {};
}

Status Document::check_state_diff(const StateDiff& diff) const {
  Status valid = check_state_version(diff.version);
  for (auto chunk = diff.chunks.begin(); valid && chunk != diff.chunks.end(); ++chunk) {
    valid = read_state_chunk(*chunk, [&](const Put& put) -> Status {
      if (diff.version.includes(put.change.stamp)) {
        return {};
      }
      return Error{Fault::kInvalid, "the state has a put from beyond its own version"};
    });
  }
  return valid;
}

Status Document::take_state(StateDiff diff) {
  if (Status valid = check_state_version(diff.version); !valid) {
    return valid;
  }
  return observer_ != nullptr && observer_->takes_over(diff) ? Status() : merge_state(diff);
}

Status Document::merge_state(const StateDiff& diff) {
  if (Status valid = check_state_diff(diff); !valid) {
    return valid;
  }
  if (observer_ != nullptr) {
    observer_->before_state_merge(diff);
  }
  open_state_merge();
  const Position last_step = graph_.size();
  effects_.clear();
  for (const std::string& chunk : diff.chunks) {
    std::ignore = read_state_chunk(chunk, [&](const Put& put) {
      if (const std::optional<Observer::Effect> effect = merge_put(put)) {
        effects_.push_back(*effect);
      }
      return Status();
    });
  }
  graph_.finish_state_merge(last_step, diff.version);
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

std::optional<Observer::Effect> Document::merge_put(const Put& put) {
  const Stamp stamp = put.change.stamp;
  const std::optional<KeyId> key = registers_.find(put.key);
  Stamps live;
  if (key) {
    registers_.append_stamps(*key, live);
  }
  const bool is_live = std::ranges::count(live, stamp) > 0;
  if (put.value ? is_live || stamp.time <= graph_.tip(stamp.actor).time : !is_live) {
    return std::nullopt;
  }
  return apply_merged_put(key, put);
}

Observer::Effect Document::apply_merged_put(std::optional<KeyId> key, const Put& put) {
  const Stamp stamp = put.change.stamp;
  graph_.add_merged_put(put.change);
  const Observer::Effect effect = apply_op(
      key.value_or(kNoKey), {put.key, put.value, put.value ? Stamps() : Stamps{stamp}}, stamp);
  op_log_.finish_change(0);
  return effect;
}

bool Document::is_of_last_state_merge(OpIndex op) const {
  const Graph::StateMerge* const merge =
      op >= op_log_.first() ? graph_.state_merge_at(op_log_.link(op).change) : nullptr;
  return merge != nullptr && merge->end >= graph_.size();
}

void Document::take_back(KeyId key, StateChunkWriter& again) {
  const std::string name(registers_[key].key());
  const std::vector<Value> then = before(graph_.open_state_merge().begin).get_all(name);
  const std::vector<Value> now = get_all(name);
  for (const Value& put : now) {
    if (std::ranges::count(then, put.change, &Value::change) == 0) {
      apply_merged_put(key, {name, put.change, std::nullopt, {}});
      again.add({name, put.change, put.bytes, {}});
    }
  }
  for (const Value& put : then) {
    if (std::ranges::count(now, put.change, &Value::change) == 0) {
      apply_merged_put(key, {name, put.change, put.bytes, {}});
      again.add({name, put.change, std::nullopt, {}});
    }
  }
}

}  // namespace skerry::crdt
