#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/saved.h"
#include "crdt/sync.h"
#include "kv/commit/group_commit.h"
#include "kv/commit/local_state.h"
#include "kv/commit/state_merger.h"
#include "kv/format/identity.h"
#include "kv/options.h"
#include "kv/revisions/model.h"
#include "kv/sharing/shared_limit.h"
#include "kv/sharing/turns.h"
#include "kv/space/policy.h"
#include "kv/watch/watch_index.h"
#include "persist/persister.h"

namespace skerry::kv {

// The document, its revisions and its records for the disk, kept in step. The store's services
// write through it with an Edit, and answer through it once what they saw is on disk.
class Replica final : private crdt::Observer {
 public:
  // Hears of changes once the replica is open. Only the calls before and after a merge may write,
  // and what they write goes to the disk in one record with it.
  class Subscriber {
   public:
    virtual ~Subscriber() = default;
    // For a register that is not of a key or its parts.
    virtual void on_register(std::string_view name) = 0;
    // The revision index has got these.
    virtual void on_events(std::size_t /*begin*/, std::size_t /*end*/) {}
    // A merge has left the key's register with rival puts.
    virtual void on_conflict(crdt::KeyId /*key*/) {}
    virtual void before_merge(const crdt::Change& /*change*/) {}
    virtual void before_state_merge(const crdt::StateDiff& /*diff*/) {}
    virtual void after_merge() {}
  };

  // A write that needs no room, such as a delete, may go on when the store is full.
  enum class Room : std::uint8_t { kNotNeeded, kNeeded };

  struct Counts {
    std::uint64_t commits = 0;
    std::uint64_t merged_changes = 0;
    std::uint64_t merged_states = 0;
    std::uint64_t conflicts = 0;       // Merged ops that left a key with rival puts.
    std::uint64_t double_writes = 0;   // See DoubleWrites.
    std::uint64_t refused_writes = 0;  // By admit_write() and take_room().
  };

  Replica(Environment environment, Settings settings);

  // Replays what `persister` holds. If it holds nothing, asks `first_identity` who this node is,
  // and stores that.
  Status open(persist::Persister& persister,
              const std::function<Result<Identity>()>& first_identity);
  void subscribe(Subscriber& subscriber) { subscribers_.push_back(&subscriber); }

  const Environment& environment() const { return environment_; }
  const Settings& settings() const { return settings_; }
  const Identity& identity() const { return identity_; }
  const LocalState& local_state() const { return local_; }
  const Standing& standing() const { return local_.standing; }
  // What its next change may use.
  Format format() const { return format_; }
  const Counts& counts() const { return counts_; }
  crdt::Document& document() { return document_; }
  const crdt::Document& document() const { return document_; }
  const Model& model() const { return *model_; }
  RevisionIndex& revisions() { return model_->revisions(); }
  const RevisionIndex& revisions() const { return model_->revisions(); }
  Turns& turns() { return turns_; }
  Slice slice() const { return Slice(settings_.slice_keys); }
  WatchIndex& watch_index() { return *watch_index_; }

  // The state on disk, which is what clients and peers see.
  RevisionHorizon durable_revisions() const { return durable_.revisions; }
  const crdt::Horizon& durable_changes() const { return durable_.changes; }
  Header header() const { return {durable_.revisions.revision, durable_.changes.heads}; }
  std::int64_t key_count() const { return revisions().count({}, durable_.revisions); }
  bool is_durable(const crdt::Heads& heads) const;
  // The state in memory, which is what the next write builds on.
  Revision revision() const { return model_->revision(); }
  View view() const { return model_->view(); }

  Verdict check_filled() const;
  Verdict check_met() const;
  // Without a caller, for a write of the store's own.
  Verdict check_writable(Room room = Room::kNotNeeded, const Caller* caller = nullptr) const;
  // The same for a client's write, whose refusal is counted.
  Verdict admit_write(const Caller& caller, Room room = Room::kNotNeeded) {
    Verdict writable = check_writable(room, &caller);
    counts_.refused_writes += writable ? 0U : 1U;
    return writable;
  }
  // Whether the store may make a write of its own now. A client's would wait out a stall.
  bool can_write() const { return check_writable() && !stalled(); }
  void stop_writes(Refusal why) { running_ = std::move(why); }
  // The caller has written, or read, and a reply of this size is about to wait for the disk.
  void hold(const Caller& caller, std::size_t reply_bytes = 0);
  bool is_overloaded(const Caller* caller = nullptr) const;
  // The policy's latest plan. Between two, writes use up the room that it gave.
  void follow(const SpacePlan& plan);
  const SpacePlan& plan() const { return plan_; }
  bool needs_plan() const;
  // Whether a put of this size fits. If so it counts as written, even while a model batches it.
  Verdict take_room(std::size_t bytes) {
    if (!has_room(bytes)) [[unlikely]] {
      ++counts_.refused_writes;
      return Refusal::kNoSpace;
    }
    batched_bytes_ += bytes;
    return {};
  }
  bool has_room(std::size_t bytes) const {
    const std::uint64_t used = written_bytes_ + batched_bytes_;
    return used <= plan_.put_bytes && used + bytes <= plan_.largest_put_bytes;
  }
  bool full() const { return plan_.alarm != Alarm::kNone; }
  // The disk has no room for the record under way, or is taking very long over it.
  bool stalled() const { return plan_.stalled; }
  bool failed() const { return group_commit_.failed(); }
  // It takes no more writes for as long as it runs.
  bool is_out() const { return failed() || !running_; }
  // False while peers should wait for a merge, or for the disk. One that will not catch up soon has
  // no room instead.
  bool can_merge() const;
  bool has_disk_caught_up() const;
  crdt::Room room_to_merge() const;

  // In the course of a state merge in steps. The document then shows more than clients may see, so
  // they read through revisions, and write through an Edit. Nothing else may come from peers.
  bool is_merging() const { return merger_ != nullptr; }
  void merge_step();
  // The key is about to be read from the document, and written.
  void release(std::string_view key) {
    if (merger_) [[unlikely]] {
      merger_->release(key);
    }
  }
  // Calls `then` once it has ended. False if too many are waiting.
  bool after_merging(std::function<void()> then);
  // The entry that tells a checkpoint's state merges of one revision from the others, if there are
  // others.
  std::optional<std::string> merge_numbering() const;

  // The entries that a checkpoint starts with.
  void write_identity(ByteWriter& record) const;

  // Makes a change of the writes that the model has batched, so that the document holds them all.
  void close_batch() { model_->close_batch(); }
  void record_compaction(Revision revision);
  // Moves all its revisions up, so that they count from `first`. Readers see that at once, which is
  // safe since a node refuses revisions from that far ahead. Not in the course of a state merge.
  void record_renumbering(Revision first);
  void record_standing(const Standing& standing);
  // Without `since`, the member is back.
  void record_absence(MemberId member, std::optional<WallTime> since);
  void record_format(MemberId member, Format format);
  void write_in(Format format);

  // Even a refusal waits for the disk: it may tell of a write that is not durable yet.
  template <typename T>
  void answer(std::type_identity_t<Outcome<T>> outcome, Then<T> then) {
    // The heads of a batch are not known until it is closed.
    answer<T>(std::move(outcome), std::move(then),
              {revision(), model_->has_batch() ? crdt::Heads() : document_.heads()});
  }
  template <typename T>
  void answer(std::type_identity_t<Outcome<T>>&& outcome, Then<T>&& then, Header seen) {
    group_commit_.wait([this, reply = Answer<T>{std::move(seen), std::move(outcome)},
                        then = std::move(then)](bool durable) mutable {
      if (!durable) {
        reply = {header(), reply.outcome ? Refusal::failed_flush() : Refusal::kDiskFailed};
      } else if (reply.header.heads.empty()) {
        reply.header.heads = durable_.changes.heads;
      }
      then(reply);
    });
  }

  // What Store::try_put() does once the caller and the sizes are known to be fine.
  bool try_put(const Caller& caller, std::string_view key, std::string_view value);
  void when_saved(GroupCommit::Waiter then) { group_commit_.wait(std::move(then)); }

  // For a write in many steps that must be one record. Nothing reaches the disk meanwhile.
  void withhold_flush(bool withheld);
  bool is_flush_withheld() const { return is_flush_withheld_; }
  bool can_flush() const { return group_commit_.can_flush() && !is_flush_withheld_; }
  std::string_view begin_flush();
  void end_flush(bool durable);

 private:
  friend class Edit;

  struct Horizons {
    RevisionHorizon revisions;
    crdt::Horizon changes;
  };

  void on_change(std::string_view bytes, std::span<const Effect> effects) override;
  void on_state_merge(const crdt::StateDiff& merge, std::span<const Effect> effects) override;
  void on_restored(crdt::KeyId key, std::string_view note) override {
    revisions().restore(key, note);
  }
  void before_merge(const crdt::Change& change) override;
  void before_state_merge(const crdt::StateDiff& diff) override;
  bool takes_over(crdt::StateDiff& diff) override;
  void after_merge() override;
  void on_refused(const crdt::Hash& change, const Error& why) override {
    environment_.on_refused(change, why);
  }

  Status replay(crdt::Loader& loader, EntryKind kind, std::string_view content);
  void adopt(Identity identity);
  void renumber(Revision first);
  Standing first_standing() const;
  crdt::WallMillis read_clock() const;
  void record(std::span<const Effect> effects, Model::Source source);
  void note_effect(const Effect& effect, bool is_merged);
  void note_double_writes(std::span<const Effect> effects, bool is_change);
  void save_merged(std::string_view chunk);
  void start_saving_merge();
  void save(EntryKind kind, std::string_view content);
  // The batch will be a change by the next flush, and answers from now on wait for it.
  void promise_change();
  std::size_t load() const;
  Horizons in_memory() const { return {revisions().latest(), crdt::Horizon::of(document_)}; }

  Environment environment_;
  Settings settings_;
  Identity identity_;
  Revision adopted_first_ = 1;  // The identity's first revision, before any renumbering.
  LocalState local_;
  Format format_ = Format::kFirst;
  bool is_timed_ = false;
  crdt::Document document_;
  std::unique_ptr<Model> model_;  // These two once the identity is known.
  std::unique_ptr<WatchIndex> watch_index_;
  std::unique_ptr<StateMerger> merger_;
  // How many more of the state merges that are replayed have one revision, and where the last such
  // ends.
  std::uint64_t merges_in_one_revision_ = UINT64_MAX;
  crdt::Position one_revision_end_ = 0;
  GroupCommit group_commit_;
  std::vector<Subscriber*> subscribers_;
  Counts counts_;
  bool replaying_ = true;
  bool is_flush_withheld_ = false;
  Verdict running_;
  std::size_t held_bytes_ = 0;
  SharedLimit waiting_;
  std::size_t last_load_ = 0;
  SpacePlan plan_;
  std::uint64_t written_bytes_ = 0;  // That the plan does not know of.
  std::uint64_t batched_bytes_ = 0;
  Horizons flushing_;
  Horizons durable_;
  Turns turns_{environment_.on_turn};
};

}  // namespace skerry::kv
