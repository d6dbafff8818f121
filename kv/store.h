#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "kv/auth/auth.h"
#include "kv/cluster/head_joiner.h"
#include "kv/cluster/meeting.h"
#include "kv/cluster/upgrade.h"
#include "kv/cluster/waits.h"
#include "kv/commit/backup.h"
#include "kv/keys/branches.h"
#include "kv/keys/history_queries.h"
#include "kv/keys/resolutions.h"
#include "kv/keys/reverts.h"
#include "kv/lease/leases.h"
#include "kv/reads/long_range.h"
#include "kv/replication_interface.h"
#include "kv/space/compactor.h"
#include "kv/space/revision_skip.h"
#include "kv/storage_interface.h"

namespace skerry::kv {

// One node's store: a state machine for one thread, with no I/O of its own once it is open.
//
// A write takes effect in memory at once, so that the next write builds on it, and is answered when
// its owner has flushed it. Until then reads, watches and peers see the store as it was before.
class Store {
 public:
  // Whether a read should wait for the writes that are on their way to disk, and so see them.
  enum class Order : std::uint8_t { kAnyTime, kAfterWrites };

  // What start() has done.
  struct Effort {
    std::size_t reply_bytes = 0;  // Without the lists that are left.
    std::size_t work_bytes = 0;   // As a Slice counts it.
    bool has_lists = false;
    bool is_deferred = false;  // It takes effect only when it is answered.
  };

  // What try_put() has done. The change is the only head, and is valid until the store next
  // changes.
  struct PlainPut {
    explicit operator bool() const { return change != nullptr; }

    Revision revision = 0;
    const crdt::ChangeId* change = nullptr;
  };

  struct Digest {
    std::uint32_t hash;  // Of keys, values and leases, so the same on nodes that have converged.
    Revision revision;
    Revision compacted;
  };

  // Changes are counted from the first that this node ever had, the empty one included.
  struct Stats {
    Replica::Counts counts;
    std::uint64_t cut_changes;
    std::uint64_t durable_changes;
    std::uint64_t applied_changes;
    std::uint64_t weight;  // About the bytes that a checkpoint would take.
  };

  // Replays what `persister` holds. If it holds nothing, asks `first_identity` who this node is,
  // and stores that.
  static Result<std::unique_ptr<Store>> open(
      persist::Persister& persister, const std::function<Result<Identity>()>& first_identity,
      Environment environment, Settings settings = {});

  // Does all at once, however long that takes and however large the response is.
  void execute(const Caller& caller, const Request& request, Then<Response> then,
               Order order = Order::kAnyTime);
  // The same for a client: it does about a slice of reading. Lists that take more, or for which the
  // client has no room, are left for the caller to read; compares that take more go on in turns,
  // as does a delete that is too large for one change.
  Effort start(const Caller& caller, const Request& request, Then<Outline> then,
               Order order = Order::kAnyTime);
  // A quicker way to start() a put that has no lease and no flag. If anything about it is unusual,
  // this does nothing and the put is for start(). If it is taken, when_saved() must follow before
  // it is answered; one call of that serves any number of puts.
  PlainPut try_put(const Caller& caller, std::string_view key, std::string_view value);
  // Tells `then` whether all writes so far are on disk. If not, they get a failed_flush().
  void when_saved(GroupCommit::Waiter then) { replica_->when_saved(std::move(then)); }

  // `on_ready` is called at the end of a flush, when the watch turns ready. It should only take
  // note. A new watch may be ready already.
  Outcome<std::unique_ptr<Watch>> watch(const Caller& caller, WatchRequest request,
                                        std::function<void()> on_ready);
  void digest(const Caller& caller, Revision revision, Then<Digest> then);
  // The backup must not outlive the store.
  void backup(const Caller& caller, Then<std::shared_ptr<Backup>> then);

  Auth& auth() { return auth_; }
  Compactor& compactor() { return compactor_; }
  AccessControl& access() { return access_; }
  HistoryQueries& history_queries() { return history_queries_; }
  Leases& leases() { return leases_; }
  Members& members() { return members_; }
  Resolutions& resolutions() { return resolutions_; }
  Reverts& reverts() { return reverts_; }
  RevisionSkip& revision_skip() { return revision_skip_; }
  Turns& turns() { return replica_->turns(); }
  Slice slice() const { return replica_->slice(); }
  Waits& waits() { return waits_; }

  // For the owner, who keeps the store on disk and links it to its peers.
  StorageInterface& storage() { return storage_; }
  ReplicationInterface& replication() { return replication_; }
  // The owner calls this about ten times a second, and the compactor's work() while it has any.
  void tick();
  // A large state merge goes in steps of a few milliseconds. There is none to take while the disk
  // is behind.
  bool has_merge_step() const { return replica_->is_merging() && replica_->has_disk_caught_up(); }
  void merge_step() { replica_->merge_step(); }
  // Refuses writes from now on.
  void stop() { replica_->stop_writes(Refusal::kStopping); }

  Header header() const { return replica_->header(); }
  // Whether a write that needs no room would be taken now.
  Verdict check_writable() const { return replica_->check_writable(); }
  bool filling() const { return replica_->standing().filling; }
  bool failed() const { return replica_->failed(); }
  bool full() const { return replica_->full(); }
  // The revision last compacted to, or -1.
  Revision compacted() const { return replica_->revisions().compacted(); }
  const Identity& identity() const { return replica_->identity(); }
  const Standing& standing() const { return replica_->standing(); }
  const Limits& limits() const { return replica_->settings().limits; }
  // The format that it writes, and the members for whom a newer one waits.
  Format format() const { return replica_->format(); }
  std::vector<MemberId> format_held_by() const { return upgrade_.held_by(); }
  // How far the time of its latest change is ahead of its clock: some clock has been that fast.
  Duration time_lead() const;
  std::int64_t key_count() const { return replica_->key_count(); }
  std::size_t watch_count() const { return replica_->watch_index().size(); }
  // How many changes there have been here since the first that the peer lacks.
  std::uint64_t lag_of(MemberId peer) const { return peer_progress_.lag(peer); }
  Stats stats() const;

 private:
  friend struct StoreInternals;  // Of tests and benchmarks.

  explicit Store(std::unique_ptr<Replica> replica) : replica_(std::move(replica)) {}

  Verdict admit(const Caller& caller, const Right& right);
  Verdict admit(const Caller& caller, const Request& request, bool writes, bool waits);
  Verdict authorize(const Caller& caller, const Request& request);
  bool is_allowed_put(const Caller& caller, std::string_view key);
  // T is Response or Outline.
  template <typename T>
  Effort run(const Caller& caller, const Request& request, Then<T> then, Order order,
             const Branches* chosen = nullptr);
  template <typename T>
  Effort run_admitted(const Caller& caller, const Request& request, Then<T>&& then, Order order,
                      const Branches* chosen, bool writes);
  template <typename T>
  void run_when_filled(const Caller& caller, const Request& request, Then<T> then, Order order);
  void delete_in_turns(const Caller& caller, const Request& request, Then<Outline> then);
  bool is_of_many_keys(const Request& request) const;
  void run_in_turns(const Caller& caller, const Request& request, Then<Outline> then, Order order);
  bool waits_for_disk(bool writes, Order order) const {
    return writes || (order == Order::kAfterWrites && !failed());
  }
  View view_for(bool waits) const;

  std::unique_ptr<Replica> replica_;
  AccessControl access_{*replica_};
  PeerProgress peer_progress_{*replica_};
  Members members_{*replica_, access_};
  Meeting meeting_{*replica_, members_, peer_progress_};
  Upgrade upgrade_{*replica_, members_};
  HeadJoiner head_joiner_{*replica_, access_, peer_progress_.reach()};
  Leases leases_{*replica_, access_, members_, peer_progress_};
  HistoryQueries history_queries_{*replica_, access_};
  Resolutions resolutions_{*replica_, access_};
  Reverts reverts_{*replica_, access_};
  Waits waits_{*replica_, access_, peer_progress_};
  Auth auth_{*replica_, access_, std::bind_front(&Waits::for_meeting, &waits_)};
  Compactor compactor_{*replica_, access_, peer_progress_};
  RevisionSkip revision_skip_{*replica_, access_};
  StorageInterface storage_{*replica_, compactor_, waits_};
  ReplicationInterface replication_{*replica_, members_, peer_progress_,
                                    meeting_,  upgrade_, waits_};
};

}  // namespace skerry::kv
