#include "kv/commit/replica.h"

#include <algorithm>
#include <set>

#include "kv/commit/double_writes.h"
#include "kv/models/dismerge.h"
#include "kv/models/mergeable.h"

namespace skerry::kv {
namespace {

// If the disk falls this far behind, peers are made to wait; and further still, clients are
// refused.
constexpr std::size_t kMaxUnsavedForPeers = std::size_t{4} << 20;
constexpr std::size_t kMaxUnsavedForClients = std::size_t{32} << 20;
constexpr std::size_t kMaxWaitingClients = 32768;

}  // namespace

Replica::Replica(Environment environment, Settings settings)
    : environment_(std::move(environment)),
      settings_(std::move(settings)),
      document_({.actor = environment_.actor,
                 .compressor = environment_.compressor,
                 .observer = this,
                 .clock = [this] { return read_clock(); }}),
      waiting_(kMaxUnsavedForClients) {}

Status Replica::open(persist::Persister& persister,
                     const std::function<Result<Identity>()>& first_identity) {
  crdt::Loader loader(document_);
  Status replayed = persister.replay([&](std::string_view record) {
    return read_entries(record, std::bind_front(&Replica::replay, this, std::ref(loader)));
  });
  if (!replayed) {
    return replayed;
  }
  // A merge in steps is dropped by a stop. Release 0.1.0 wrote each in one record.
  if (!loader.whole() && merges_in_one_revision_ != 0) {
    return Error{Fault::kDamaged, "the data ends in the middle of a merged state"};
  }
  if (const Format stored = format_in(document_); stored > settings_.newest_format) {
    return Error{Fault::kTooNew, "the data has format " + to_string(stored) +
                                     ", which a later release wrote: upgrade Skerry"};
  }

  if (!model_) {
    Result<Identity> identity = first_identity();
    if (!identity) {
      return identity.error();
    }
    ByteWriter content;
    identity->write(content);
    adopt(std::move(*identity));
    group_commit_.add(EntryKind::kIdentity, content.view());
    local_.standing = settings_.joins ? Standing{.filling = true} : first_standing();
    group_commit_.add(EntryKind::kStanding, LocalState::entry_of(local_.standing));
    if (Status stored = persister.append(group_commit_.begin_flush()); !stored) {
      return stored;
    }
    group_commit_.end_flush(true);
  } else if (local_.standing == Standing()) {
    // Release 0.1.0 stored none. This one is stored when it first changes, and settles then.
    local_.standing = first_standing();
    local_.standing.settled = false;
    local_.standing.met |= document_.heads().front() != crdt::first_change();
  }
  replaying_ = false;
  merges_in_one_revision_ = 0;
  durable_ = in_memory();
  watch_index_->publish(durable_.revisions, durable_.changes);
  return {};
}

Status Replica::replay(crdt::Loader& loader, EntryKind kind, std::string_view content) {
  if ((kind == EntryKind::kIdentity) != (model_ == nullptr)) {
    return Error{Fault::kDamaged, "the data does not start with the node's one identity"};
  }
  ByteReader in(content);
  switch (kind) {
    case EntryKind::kChange: {
      const Result<crdt::Document::Arrival> arrival = document_.apply(content);
      if (arrival && *arrival != crdt::Document::Arrival::kApplied) {
        return Error{Fault::kDamaged, "a change is repeated, or comes before its parent"};
      }
      return arrival.status();
    }
    case EntryKind::kPiece:
      return loader.load(content);
    case EntryKind::kIdentity:
      adopt(Identity::read(in));
      break;
    case EntryKind::kCompaction:
      revisions().compact(static_cast<Revision>(in.word()));
      break;
    case EntryKind::kSummary:
      revisions().read_summary(in);
      break;
    case EntryKind::kStanding:
      local_.standing = Standing::read(in);
      break;
    case EntryKind::kAbsence:
      local_.read_absence(in);
      break;
    case EntryKind::kMemberFormat:
      local_.read_format(in);
      break;
    case EntryKind::kMergeStart:
      loader.drop_unfinished();
      merges_in_one_revision_ = in.varint();
      break;
    case EntryKind::kRenumbering:
      if (const auto first = static_cast<Revision>(in.word()); first > identity_.first_revision &&
                                                               first <= kGreatestFirstRevision &&
                                                               !model_->shares_revisions()) {
        renumber(first);
      } else {
        in.fail();
      }
      break;
  }
  return in.finished() ? Status() : Error{Fault::kDamaged, "an entry is malformed"};
}

void Replica::adopt(Identity identity) {
  identity_ = std::move(identity);
  adopted_first_ = identity_.first_revision;
  if (identity_.model == ModelKind::kDismerge) {
    model_ = std::make_unique<Dismerge>(document_, settings_.types, identity_.first_revision);
  } else {
    model_ = std::make_unique<Mergeable>(document_, settings_.types, identity_.first_revision);
  }
  watch_index_ = std::make_unique<WatchIndex>(revisions());
}

void Replica::renumber(Revision first) {
  const Revision step = first - std::exchange(identity_.first_revision, first);
  revisions().renumber(first);
  flushing_.revisions.revision += step;
  durable_.revisions.revision += step;
}

// The first revision that it started with names its own compact_rev_key, so that one is kept.
void Replica::write_identity(ByteWriter& record) const {
  Identity adopted = identity_;
  adopted.first_revision = adopted_first_;
  ByteWriter content;
  adopted.write(content);
  write_entry(EntryKind::kIdentity, content.view(), record);
  if (identity_.first_revision != adopted_first_) {
    write_entry(EntryKind::kRenumbering,
                word_bytes(static_cast<std::uint64_t>(identity_.first_revision)), record);
  }
}

Standing Replica::first_standing() const {
  return Standing::of_founder(identity_,
                              settings_.birth != 0 ? settings_.birth : environment_.random());
}

// A clock that stands in 1970 leaves Lamport time.
crdt::WallMillis Replica::read_clock() const {
  return is_timed_ ? std::chrono::floor<Duration>(environment_.wall_time()) : crdt::WallMillis();
}

// A node that has met nobody may have been wiped, and its writes must then beat its own past. So it
// reads its clock at once. Should its peers turn out to read only format 1, they get those changes
// as state.
void Replica::write_in(Format format) {
  const bool is_new = !local_.standing.met && identity_.model == ModelKind::kDismerge;
  format_ = format;
  is_timed_ = settings_.clock == ClockKind::kHybrid &&
              (is_new ? settings_.newest_format : format) >= Format::kSecond;
  document_.attach_to_next_change(attachments_for(document_, format, identity_, is_timed_));
}

void Replica::on_change(std::string_view bytes, std::span<const Effect> effects) {
  record(effects, Model::Source::kChange);
  if (!replaying_) {
    save(EntryKind::kChange, bytes);
  }
}

void Replica::record(std::span<const Effect> effects, Model::Source source) {
  const std::size_t first_new = revisions().size();
  model_->record(effects, source);
  const bool own = document_.graph().stamp(document_.graph().size() - 1).actor == document_.actor();
  if (!own || source != Model::Source::kChange) {
    for (const Effect& effect : effects) {
      watch_index_->conflict_log().note(effect.key);
    }
  }
  if (replaying_) {
    return;
  }

  std::uint64_t& merged =
      source == Model::Source::kChange ? counts_.merged_changes : counts_.merged_states;
  ++(own ? counts_.commits : merged);
  for (const Effect& effect : effects) {
    note_effect(effect, !own);
  }
  if (!own || source != Model::Source::kChange) {
    note_double_writes(effects, source == Model::Source::kChange);
  }
  for (Subscriber* subscriber : subscribers_) {
    subscriber->on_events(first_new, revisions().size());
  }
}

void Replica::note_effect(const Effect& effect, bool is_merged) {
  const std::string_view name = document_.registers()[effect.key].key();
  if (tag_of(name) == tag::kKey) {
    if (is_merged && !document_.registers().losers(effect.key).empty()) {
      ++counts_.conflicts;
      for (Subscriber* subscriber : subscribers_) {
        subscriber->on_conflict(effect.key);
      }
    }
  } else if (tag_of(name) != tag::kPart) {
    for (Subscriber* subscriber : subscribers_) {
      subscriber->on_register(name);
    }
  }
}

void Replica::note_double_writes(std::span<const Effect> effects, bool is_change) {
  const DoubleWrites doubles(revisions().reader(), effects.first(is_change ? effects.size() : 0));
  std::set<std::string_view> keys;
  for (const Effect& effect : effects) {
    if (const auto key = doubles.key_of(effect); key && keys.insert(*key).second) {
      ++counts_.double_writes;
      environment_.on_double_write(*key);
    }
  }
}

void Replica::before_merge(const crdt::Change& change) {
  close_batch();
  for (Subscriber* subscriber : subscribers_) {
    subscriber->before_merge(change);
  }
  close_batch();
}

void Replica::after_merge() {
  for (Subscriber* subscriber : subscribers_) {
    subscriber->after_merge();
  }
}

void Replica::save(EntryKind kind, std::string_view content) {
  const bool first = !group_commit_.has_unsaved();
  group_commit_.add(kind, content);
  written_bytes_ += content.size();
  batched_bytes_ = kind == EntryKind::kChange ? 0 : batched_bytes_;
  if (first) {
    environment_.on_unsaved();
  }
}

void Replica::promise_change() {
  if (!group_commit_.has_unsaved()) {
    environment_.on_unsaved();
  }
  group_commit_.promise();
}

void Replica::record_compaction(Revision revision) {
  revisions().compact(revision);
  save(EntryKind::kCompaction, word_bytes(static_cast<std::uint64_t>(revision)));
}

void Replica::record_renumbering(Revision first) {
  renumber(first);
  watch_index_->publish(durable_.revisions, durable_.changes);
  save(EntryKind::kRenumbering, word_bytes(static_cast<std::uint64_t>(first)));
  write_in(format_);
  // Their clients hold revisions from before.
  watch_index_->end_watches_by_revision();
}

void Replica::record_standing(const Standing& standing) {
  if (standing != local_.standing) {
    local_.standing = standing;
    save(EntryKind::kStanding, LocalState::entry_of(standing));
    write_in(format_);
  }
}

void Replica::record_absence(MemberId member, std::optional<WallTime> since) {
  const std::string entry = LocalState::entry_of(member, since);
  ByteReader in(entry);
  local_.read_absence(in);
  save(EntryKind::kAbsence, entry);
}

void Replica::record_format(MemberId member, Format format) {
  local_.formats[member] = format;
  save(EntryKind::kMemberFormat, LocalState::entry_of(member, format));
}

bool Replica::is_durable(const crdt::Heads& heads) const {
  const crdt::Graph& graph = document_.graph();
  return std::ranges::all_of(heads, [&](const crdt::ChangeId& head) {
    if (const std::optional<crdt::Position> position = graph.find(head)) {
      return *position < durable_.changes.end;
    }
    return graph.contains(head) && (graph.at_cut().includes(head.stamp) ||
                                    graph.state_merges_end() <= durable_.changes.end);
  });
}

bool Replica::can_merge() const { return !is_merging() && has_disk_caught_up(); }

bool Replica::has_disk_caught_up() const {
  return failed() || stalled() || group_commit_.gathered_bytes() < kMaxUnsavedForPeers;
}

crdt::Room Replica::room_to_merge() const {
  if (failed() || stalled()) {
    return {0, 0};
  }
  const auto left = [this](std::size_t room) { return room - std::min(room, 2 * written_bytes_); };
  return {left(plan_.merge_room.bytes), left(plan_.merge_room.bytes_to_shrink)};
}

void Replica::follow(const SpacePlan& plan) {
  plan_ = plan;
  written_bytes_ = group_commit_.unsaved_bytes();
  batched_bytes_ = model_->has_batch() ? batched_bytes_ : 0;
}

bool Replica::needs_plan() const {
  return written_bytes_ > (full() ? plan_.merge_room.bytes / 2 : plan_.put_bytes) / 4;
}

// What waits for the next flush, in bytes or in as large a part of the limit on their number.
std::size_t Replica::load() const {
  return std::max(group_commit_.gathered_bytes() + held_bytes_,
                  group_commit_.waiting() * (kMaxUnsavedForClients / kMaxWaitingClients));
}

// Who has added to the load matters only near the limit, so below half of it nobody is counted.
void Replica::hold(const Caller& caller, std::size_t reply_bytes) {
  held_bytes_ += group_commit_.is_settled() ? 0 : reply_bytes;
  const std::size_t now = load();
  const std::size_t added = now - std::min(now, std::exchange(last_load_, now));
  if (now > kMaxUnsavedForClients / 2) [[unlikely]] {
    waiting_.add(caller.account, std::max(added, kMaxUnsavedForClients / kMaxWaitingClients));
  }
}

bool Replica::is_overloaded(const Caller* caller) const {
  return load() >= kMaxUnsavedForClients &&
         (caller == nullptr || !waiting_.admits(*caller, load()));
}

Verdict Replica::check_filled() const {
  if (!local_.standing.filling) {
    return {};
  }
  return Refusal{Refusal::kStopping,
                 "this node has joined its cluster empty, and serves nothing until it has filled "
                 "from a peer: see `skerry status`"};
}

Verdict Replica::check_met() const {
  if (local_.standing.met) {
    return {};
  }
  return Refusal{Refusal::kStopping,
                 "this node has not yet caught up with another member, and changes no users or "
                 "roles until it has: see `skerry status`"};
}

Verdict Replica::check_writable(Room room, const Caller* caller) const {
  if (failed()) {
    return Refusal::kDiskFailed;
  }
  if (!running_) {
    return running_;
  }
  if (local_.standing.filling) {
    return check_filled();
  }
  if (room == Room::kNeeded && full()) {
    return Refusal::kNoSpace;
  }
  if (is_overloaded(caller)) {
    return Refusal::kBusy;
  }
  return {};
}

[[gnu::flatten]] bool Replica::try_put(const Caller& caller, std::string_view key,
                                       std::string_view value) {
  if (merger_ || is_flush_withheld_ || !check_writable(Room::kNeeded, &caller) ||
      !has_room(key.size() + value.size()) || settings_.types.for_key(key) != nullptr ||
      (revisions().has_seen_parts() && document_.get(parts_prefix(key))) ||
      !model_->try_put(key, value)) {
    return false;
  }
  group_commit_.count_plain_put();
  hold(caller);
  return true;
}

void Replica::withhold_flush(bool withheld) {
  is_flush_withheld_ = withheld;
  if (!withheld) {
    environment_.on_unsaved();
  }
}

std::string_view Replica::begin_flush() {
  close_batch();
  flushing_ = in_memory();
  waiting_.clear();
  last_load_ = 0;
  return group_commit_.begin_flush();
}

void Replica::end_flush(bool durable) {
  if (durable) {
    durable_ = flushing_;
    watch_index_->publish(durable_.revisions, durable_.changes);
  }
  held_bytes_ = 0;
  group_commit_.end_flush(durable);
}

}  // namespace skerry::kv
