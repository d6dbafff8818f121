#include "kv/models/merged_events.h"

#include <algorithm>
#include <boost/container/static_vector.hpp>
#include <ranges>
#include <utility>

namespace skerry::kv {

bool MergedEvents::work(std::size_t steps) {
  if (!effects_.empty()) {
    for (; steps > 0 && !effects_.empty(); --steps, effects_.pop_front()) {
      note(effects_.front());
    }
  } else if (made_ < entries_.size()) {
    make_run(std::min(steps, entries_.size() - made_));
  } else if (!runs_.empty()) {
    merge_runs(steps);
    revisions_->reserve(ordered_.size());
  } else {
    entries_ = {};
    numbers_ = {};
    return true;
  }
  return false;
}

void MergedEvents::note(const crdt::Observer::Effect& effect) {
  const std::optional<crdt::KeyId> key = filter_(effect);
  if (!key) {
    return;
  }
  std::uint32_t& number = numbers_.ensure(*key);
  if (number == 0) {
    entries_.push_back({{}, {*key, 0, 0, 0, 0, effect.op}});
    number = static_cast<std::uint32_t>(entries_.size());
  }
  const crdt::Document& document = revisions_->reader().document();
  const crdt::Slot& slot = document.registers()[effect.key];
  if (Entry& entry = entries_[number - 1]; slot.live() && slot.stamp() > entry.change) {
    entry.change = slot.stamp();
    entry.event.op = document.is_of_last_state_merge(slot.winner()) ? slot.winner() : effect.op;
  }
}

void MergedEvents::make_run(std::size_t size) {
  std::vector<Entry> run;
  for (std::size_t at = made_; at < made_ + size; ++at) {
    const Entry& entry = entries_[at];
    if (const std::optional<Event> event = maker_(entry.event.key, entry.event.op)) {
      run.push_back({event->is_delete() ? crdt::Stamp() : entry.change, *event});
    }
  }
  std::ranges::sort(run, std::bind_front(&MergedEvents::precedes, this));
  std::ranges::copy(run, entries_.begin() + static_cast<std::ptrdiff_t>(made_));
  if (!run.empty()) {
    runs_.push_back({made_, made_ + run.size()});
  }
  made_ += size;
}

void MergedEvents::merge_runs(std::size_t steps) {
  const auto is_later = [this](const Run& a, const Run& b) {
    return precedes(entries_[b.next], entries_[a.next]);
  };
  std::ranges::make_heap(runs_, is_later);
  for (; steps > 0 && !runs_.empty(); --steps) {
    std::ranges::pop_heap(runs_, is_later);
    ordered_.push_back(entries_[runs_.back().next++]);
    if (runs_.back().next == runs_.back().end) {
      runs_.pop_back();
    } else {
      std::ranges::push_heap(runs_, is_later);
    }
  }
}

bool MergedEvents::precedes(const Entry& a, const Entry& b) const {
  if (a.change != b.change) {
    return a.change < b.change;
  }
  const crdt::Registers& registers = revisions_->reader().document().registers();
  return registers[a.event.key].key() < registers[b.event.key].key();
}

// Clients wait while this runs, so it only numbers and copies.
[[gnu::flatten]] void MergedEvents::push(const MergedEvents* ahead,
                                         const std::vector<crdt::KeyId>& redone) const {
  auto revision = static_cast<std::uint64_t>(revisions_->latest().revision);
  crdt::Stamp last;
  boost::container::static_vector<Event, 64> run;
  const auto push_one = [&](const Entry& entry) {
    revision += std::exchange(last, entry.change) != entry.change || last.time == 0 ? 1U : 0U;
    Event& event = run.emplace_back(entry.event);
    event.revision = revision;
    if (entry.event.version == 1) {
      event.create_revision = revision;
    }
    if (run.size() == run.capacity()) {
      revisions_->push_all({run.data(), run.size()});
      run.clear();
    }
  };

  const crdt::Table<Entry> none;
  const crdt::Table<Entry>& early = ahead != nullptr ? ahead->ordered_ : none;
  std::vector<bool> is_redone(redone.empty() ? 0 : std::ranges::max(redone) + std::size_t{1});
  for (const crdt::KeyId key : redone) {
    is_redone[key] = true;
  }
  std::size_t next = 0;
  const auto push_early = [&](std::size_t end) {
    for (; next < end; ++next) {
      if (const crdt::KeyId key = early[next].event.key;
          key >= is_redone.size() || !is_redone[key]) {
        push_one(early[next]);
      }
    }
  };
  for (std::size_t at = 0; at < ordered_.size(); ++at) {
    // It gallops, and so looks only at entries that are about to be read.
    std::size_t span = 16;
    while (next + span < early.size() && precedes(early[next + span], ordered_[at])) {
      span *= 2;
    }
    const auto rest = std::views::iota(next, std::min(next + span, early.size()));
    const auto later = std::ranges::partition_point(
        rest, [&](std::size_t any) { return precedes(early[any], ordered_[at]); });
    push_early(next + static_cast<std::size_t>(later - rest.begin()));
    push_one(ordered_[at]);
  }
  push_early(early.size());
  revisions_->push_all({run.data(), run.size()});
}

}  // namespace skerry::kv
