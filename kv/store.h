#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>

#include "crdt/document.h"
#include "crdt/sync.h"
#include "kv/history.h"
#include "kv/identity.h"
#include "kv/journal.h"
#include "kv/request.h"
#include "kv/rules.h"
#include "kv/watch.h"
#include "kv/watchers.h"
#include "persist/persister.h"

namespace skerry::kv {

struct StoreOptions {
  crdt::ActorId actor{};  // Must be new for each start.
  Limits limits;
  crdt::Executor sealer;
  // There is something for begin_flush(). Called in mid-request, so it should only take note.
  std::function<void()> on_unsaved = [] {};
  // A peer sent a change that can never apply.
  std::function<void(const crdt::Hash&, const Error&)> on_refused = [](auto&&...) {};
};

// One node's store: a state machine for one thread, with no I/O of its own once it is open.
//
// A write takes effect in memory at once, so that the next write builds on it, and is answered when
// its owner has flushed it. Until then reads, watches and peers see the store as it was before.
class Store final : private crdt::Observer {
 public:
  using Done = std::function<void(const Reply&)>;

  // Whether a read should wait for the writes that are on their way to disk, and so see them.
  enum class Order : std::uint8_t { kAnyTime, kAfterWrites };

  // Replays what `persister` holds. If it holds nothing, asks `newborn` who this node is, and
  // stores that.
  static Result<std::unique_ptr<Store>> open(persist::Persister& persister,
                                             const std::function<Result<Identity>()>& newborn,
                                             StoreOptions options);

  // `done` is called exactly once: before this returns, or from end_flush().
  void execute(const Request& request, Done done, Order order = Order::kAnyTime);
  // From now on, refuses to read before `revision`. The reply has an empty response.
  void compact(Revision revision, Done done);
  // `on_ready` is called from end_flush() when the watch turns ready. It should only take note.
  // A new watch may be ready already.
  Outcome<std::unique_ptr<Watch>> watch(WatchRequest request, std::function<void()> on_ready);

  // The owner's half of a commit: take a record, append it to the persister on any thread, and
  // report back. After a failure the store refuses writes, and goes on serving reads.
  bool can_flush() const { return journal_.can_flush(); }
  std::string_view begin_flush();
  void end_flush(bool durable);
  bool failed() const { return journal_.failed(); }
  // Refuses writes from now on, so that flushing comes to an end.
  void stop_writes() { stopping_ = true; }

  // For replication, which may apply changes to the document while can_merge(), and may show peers
  // what lies within the horizon.
  crdt::Document& document() { return document_; }
  bool can_merge() const;
  const crdt::Horizon& horizon() const { return durable_.horizon; }

  // The state on disk, which is what clients see.
  Header header() const { return {durable_.revision, durable_.horizon.heads}; }
  const Identity& identity() const { return identity_; }
  const Limits& limits() const { return options_.limits; }
  std::int64_t key_count() const { return history_.count({}, durable_.revision); }
  std::size_t watch_count() const { return watchers_.size(); }

 private:
  struct Mark {
    Revision revision = 0;
    crdt::Horizon horizon;
  };

  explicit Store(StoreOptions options);

  void on_change(std::string_view bytes, std::span<const Effect> effects) override;
  void on_refused(const crdt::Hash& change, const Error& why) override;

  Status replay(Journal::Entry kind, std::string_view content);
  void adopt(Identity identity);
  void save(Journal::Entry kind, std::string_view content);
  std::optional<Refusal> refuse_writes() const;
  Outcome<Response> write(const Request& request);
  void answer_when_durable(Outcome<Response> outcome, Done done);
  Mark mark() const { return {history_.latest(), crdt::Horizon::of(document_)}; }

  StoreOptions options_;
  Identity identity_;
  crdt::Document document_;
  History history_;
  Watchers watchers_;
  Journal journal_;
  bool replaying_ = true;
  bool stopping_ = false;
  Mark flushing_;
  Mark durable_;
  ByteWriter scratch_;
};

}  // namespace skerry::kv
