#include "kv/store.h"

#include <xxhash.h>

#include <optional>
#include <set>
#include <string>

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

void Store::execute(const Caller& caller, const Request& request, Then<Response> then,
                    Order order) {
  const bool writes = may_write(request);
  std::optional<Refusal> refusal = find_fault(request, limits());
  if (!refusal) {
    refusal = access_.unless_may(
        caller, request,
        [this](LeaseId id) -> const std::set<std::string>& { return leases_.keys_of(id); });
  }
  if (!refusal && writes) {
    refusal = replica_->refuse_writes(replica_->full() && may_put(request));
  }

  const bool waits = writes || (order == Order::kAfterWrites && !failed());
  if (!refusal && waits && replica_->is_overloaded()) {
    refusal = Refusal::kBusy;
  }

  if (refusal) {
    then({header(), *refusal});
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

Outcome<std::unique_ptr<Watch>> Store::watch(const Caller& caller, WatchRequest request,
                                             std::function<void()> on_ready) {
  if (const AccessControl::Objection objection =
          access_.unless_may(caller, Permission::kRead, request.range)) {
    return *objection;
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
  std::optional<Refusal> refusal = access_.unless_root(caller);
  if (!refusal && revision > 0) {
    refusal = revisions.refuse(revision, std::exchange(horizon.revision, revision));
  }
  if (refusal) {
    return *refusal;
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
  if (const AccessControl::Objection objection = access_.unless_root(caller)) {
    then({header(), *objection});
  } else {
    replica_->answer<std::shared_ptr<Backup>>(std::make_shared<Backup>(*replica_), std::move(then));
  }
}

void Store::end_flush(bool durable) {
  replica_->end_flush(durable);
  waits_.review();
}

void Store::tick() {
  leases_.tick();
  compactor_.tick();
  waits_.review();
  access_.drop_expired_tokens();
  if (std::exchange(announced_at_, members_.generation()) != members_.generation()) {
    members_.announce_self();
  }
}

}  // namespace skerry::kv
