#include "kv/store.h"

#include <xxhash.h>

#include <algorithm>
#include <set>
#include <string>

#include "kv/api/request_checks.h"
#include "kv/keys/execution.h"

namespace skerry::kv {

Result<std::unique_ptr<Store>> Store::open(persist::Persister& persister,
                                           const std::function<Result<Identity>()>& first_identity,
                                           Environment environment, Settings settings) {
  auto replica = std::make_unique<Replica>(std::move(environment), std::move(settings));
  if (const Status opened = replica->open(persister, first_identity); !opened) {
    return opened.error();
  }
  return std::unique_ptr<Store>(new Store(std::move(replica)));
}

// Flattened, as check_put() is, so that a verdict of success costs no call to build or destroy.
[[gnu::flatten]] Verdict Store::admit(const Caller& caller, const Request& request, bool writes,
                                      bool waits) {
  if (Verdict well_formed = check_request(request, limits()); !well_formed) {
    return well_formed;
  }
  const auto lease_keys = [this](LeaseId id) -> const std::set<std::string>& {
    return leases_.keys_of(id);
  };
  if (Verdict allowed = access_.authorize(caller, request, lease_keys); !allowed) {
    return allowed;
  }
  if (writes && !may_put(request)) {
    return replica_->admit_write();
  }
  if (writes) {
    const Verdict writable = replica_->admit_write(Replica::Room::kNeeded);
    return writable ? replica_->take_room(bytes_in(request)) : writable;
  }
  return waits && replica_->is_overloaded() ? Refusal::kBusy : Verdict();
}

void Store::execute(const Caller& caller, const Request& request, Then<Response> then,
                    Order order) {
  if (filling()) [[unlikely]] {
    execute_when_filled(caller, request, std::move(then), order);
    return;
  }
  const bool writes = may_write(request);
  const bool waits = writes || (order == Order::kAfterWrites && !failed());
  if (const Verdict admitted = admit(caller, request, writes, waits); !admitted) {
    // A node that says it has been removed must still know so after a crash.
    if (admitted.error() == Refusal::kStopping && !replica_->stalled()) {
      replica_->answer<Response>(admitted.error(), std::move(then));
    } else {
      then({header(), admitted.error()});
    }
  } else if (waits) {
    Outcome<Response> outcome =
        writes ? Execution::write(request, *replica_)
               : Execution::read(request, *replica_, replica_->view(), replica_->revision());
    replica_->hold(outcome ? bytes_in(*outcome) : 0);
    replica_->answer<Response>(std::move(outcome), std::move(then));
  } else {
    const RevisionHorizon horizon = replica_->durable_revisions();
    then({header(), Execution::read(request, *replica_, View(replica_->revisions(), horizon),
                                    horizon.revision)});
  }
}

void Store::execute_when_filled(const Caller& caller, const Request& request, Then<Response> then,
                                Order order) {
  waits_.for_filling(bytes_in(request), [this, caller = caller, request = request, order,
                                         then = std::move(then)](const Verdict& filled) {
    if (filled) {
      execute(caller, request, then, order);
    } else {
      then({header(), filled.error()});
    }
  });
}

Verdict Store::admit(const Caller& caller, const Right& right) {
  const Verdict filled = replica_->check_filled();
  return filled ? access_.authorize(caller, right) : filled;
}

Outcome<std::unique_ptr<Watch>> Store::watch(const Caller& caller, WatchRequest request,
                                             std::function<void()> on_ready) {
  if (const Verdict allowed = admit(caller, right_to(Permission::kRead, request.range)); !allowed) {
    return allowed.error();
  }
  if (request.range.empty()) {
    return Refusal::kEmptyWatchRange;
  }
  if (request.start < 0) {
    return Refusal::kCompacted;
  }
  if (const Verdict possible = replica_->model().check_watch(request); !possible) {
    return possible.error();
  }
  if (!replica_->is_durable(request.from)) {
    return Refusal::kUnknownChange;
  }
  if (watch_count() >= limits().max_watches) {
    return Refusal::kTooManyWatches;
  }
  auto permitted = access_.standing_right_to_read(caller, request.range);
  return std::make_unique<Watch>(replica_->watch_index(), std::move(request), std::move(permitted),
                                 std::move(on_ready));
}

Outcome<Store::Digest> Store::digest(const Caller& caller, Revision revision) {
  const RevisionIndex& revisions = replica_->revisions();
  RevisionHorizon horizon = replica_->durable_revisions();
  Verdict allowed = admit(caller, root_only);
  if (allowed && revision > 0) {
    allowed = revisions.check_revision(revision, std::exchange(horizon.revision, revision));
  }
  if (!allowed) {
    return allowed.error();
  }
  std::uint64_t hash = 0;
  View(revisions, horizon).scan({}, {}, [&](const KeyValue& kv) {
    if (!KeyNames::is_local(kv.key)) {
      hash = XXH3_64bits_withSeed(kv.key.data(), kv.key.size(),
                                  hash + static_cast<std::uint64_t>(kv.lease));
      hash = XXH3_64bits_withSeed(kv.value.data(), kv.value.size(), hash);
    }
    return true;
  });
  return Digest{static_cast<std::uint32_t>(hash), horizon.revision, revisions.compacted()};
}

void Store::backup(const Caller& caller, Then<std::shared_ptr<Backup>> then) {
  if (const Verdict allowed = admit(caller, root_only); !allowed) {
    then({header(), allowed.error()});
  } else {
    replica_->answer<std::shared_ptr<Backup>>(std::make_shared<Backup>(*replica_), std::move(then));
  }
}

Store::Stats Store::stats() const {
  const crdt::Document& document = replica_->document();
  return {replica_->counts(), document.graph().first(), replica_->durable_changes().end,
          document.graph().size(), document.weight()};
}

Duration Store::time_lead() const {
  const auto latest = crdt::wall_time_of(crdt::time_after(replica_->document().heads()));
  const auto now = std::chrono::floor<Duration>(replica_->environment().wall_time());
  return std::max(latest.value_or(now), now) - now;
}

void Store::tick() {
  peer_progress_.tick();
  replication_.tick();
  head_joiner_.tick();
  meeting_.review();
  upgrade_.review();
  leases_.tick();
  revision_skip_.tick();
  compactor_.tick();
  waits_.review();
  replica_->revisions().texts().tick();
  access_.drop_expired_tokens();
  members_.announce_self();
}

}  // namespace skerry::kv
