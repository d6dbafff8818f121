#include "kv/revisions/typed_texts.h"

#include <algorithm>
#include <utility>

namespace skerry::kv {
namespace {

constexpr std::size_t kBytesPerText = 96;
constexpr std::size_t kMaxRecentBytes = std::size_t{512} << 10;
// Between these, the parts of the past may take as much as the live data does.
constexpr std::size_t kLeastPastBytes = std::size_t{4} << 20;
constexpr std::size_t kMostPastBytes = std::size_t{64} << 20;

// The change from which on all the value's parts have been written, if that is known.
std::optional<crdt::Position> creation_of(const KeyReader& reader, crdt::KeyId key,
                                          const crdt::Snapshot::Ops& roots) {
  const crdt::Document& document = reader.document();
  if (roots.size() != 1 || roots[0] < document.op_log().first()) {
    return std::nullopt;
  }
  const crdt::Position change = document.op_log().link(roots[0]).change;
  return document.graph().state_merge_at(change) == nullptr &&
                 PartPut::read(reader.write_at(key, roots[0]).content.value).is_creation
             ? std::optional(change)
             : std::nullopt;
}

}  // namespace

const std::string* TypedTexts::find_latest(crdt::KeyId key) const {
  const auto found = latest_.find(key);
  return found != latest_.end() ? &found->second.text : nullptr;
}

std::string TypedTexts::latest(const Event& event) {
  if (const std::string* text = find_latest(event.key)) {
    return *text;
  }
  const crdt::Snapshot now = reader_->document().present();
  if (std::optional<std::string> stored = reader_->sole_text(now, event.key)) {
    return std::move(*stored);
  }
  return keep(event, reader_->render(now, event.key, reader_->parts(now, event.key)), false);
}

void TypedTexts::remember_put(const Event& event, std::string text) {
  retire(event.key);
  keep(event, std::move(text), true);
}

const std::string& TypedTexts::keep(const Event& event, std::string text, bool is_put_here) {
  if (text.capacity() > text.size() + text.size() / 4) {
    text.shrink_to_fit();
  }
  latest_bytes_ += kBytesPerText + text.size();
  return (latest_[event.key] = {std::move(text), event.op, is_put_here}).text;
}

const std::string* TypedTexts::last_put(crdt::KeyId key) const {
  const auto found = latest_.find(key);
  return found != latest_.end() && found->second.is_put_here ? &found->second.text : nullptr;
}

void TypedTexts::retire(crdt::KeyId key) {
  if (const auto found = latest_.find(key); found != latest_.end()) {
    latest_bytes_ -= kBytesPerText + found->second.text.size();
    keep_recent(found->second.op, std::move(found->second.text));
    latest_.erase(found);
  }
}

void TypedTexts::keep_recent(crdt::OpIndex op, std::string text) {
  idle_ticks_ = 0;
  if (op == crdt::kNoOp || recent_.contains(op)) {
    return;
  }
  for (; recent_bytes_ > kMaxRecentBytes; recent_order_.pop_front()) {
    recent_bytes_ -= kBytesPerText + recent_.at(recent_order_.front()).size();
    recent_.erase(recent_order_.front());
  }
  recent_bytes_ += kBytesPerText + text.size();
  recent_order_.push_back(op);
  recent_.emplace(op, std::move(text));
}

std::string TypedTexts::past(const Event& event, crdt::Position end,
                             const ChangesBetween& changes_between) {
  if (const auto found = recent_.find(event.op); found != recent_.end()) {
    return found->second;
  }
  const crdt::Document& document = reader_->document();
  if (std::optional<std::string> stored = reader_->sole_text(document.before(end), event.key)) {
    return std::move(*stored);
  }
  Past& past = pasts_[event.key];
  past_bytes_ -= past.bytes;
  move_on(past, event.key, end, changes_between);
  std::string text = reader_->render(document.before(end), event.key, past.parts, true);
  keep_recent(event.op, text);
  // The newest is the one to drop: a replay of more keys than fit still finds those that do.
  if (past_bytes_ > 0 && past_bytes_ + past.bytes >
                             std::clamp(document.live_memory(), kLeastPastBytes, kMostPastBytes)) {
    pasts_.erase(event.key);
  } else {
    past_bytes_ += past.bytes;
  }
  return text;
}

// Parts that come while the key has no typed value make no events. So once its own register has
// changed, the parts that were kept are of no use.
void TypedTexts::move_on(Past& past, crdt::KeyId key, crdt::Position end,
                         const ChangesBetween& changes_between) const {
  const crdt::Document& document = reader_->document();
  const crdt::Snapshot then = document.before(end);
  crdt::Snapshot::Ops roots = then.live_ops(key);
  const std::string prefix = parts_prefix(reader_->key_of(key));
  const bool goes_on =
      roots == past.roots && past.end >= document.graph().first() && past.end <= end;
  Changes changes = goes_on ? changes_between(past.end, end) : std::nullopt;
  const Changes later = !changes && roots == document.present().live_ops(key)
                            ? changes_between(end, document.graph().size())
                            : std::nullopt;
  if (const auto created = changes || later ? std::nullopt : creation_of(*reader_, key, roots)) {
    past = {};
    changes = changes_between(*created, end);
  }
  if (changes) {
    for (const crdt::Position position : *changes) {
      past.bytes += past.parts.apply(document, prefix, position);
    }
  } else {
    past.parts = later ? PartTree::load(then, prefix, *later) : PartTree::load(then, prefix);
    past.bytes = past.parts.memory();
  }
  past.end = end;
  past.roots = std::move(roots);
}

void TypedTexts::tick() {
  constexpr unsigned kPatienceTicks = 20;
  if (++idle_ticks_ == kPatienceTicks) {
    pasts_ = {};
    recent_ = {};
    recent_order_ = {};
    past_bytes_ = recent_bytes_ = 0;
  }
}

}  // namespace skerry::kv
