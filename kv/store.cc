#include "kv/store.h"

#include <xxhash.h>

#include <optional>
#include <set>
#include <string>

#include "kv/keys/execution.h"

namespace skerry::kv {

Result<std::unique_ptr<Store>> Store::open(persist::Persister& persister,
                                           const std::function<Result<Identity>()>& newborn,
                                           Surroundings surroundings, Settings settings) {
  auto ledger = std::make_unique<Ledger>(std::move(surroundings), std::move(settings));
  if (const Status opened = ledger->open(persister, newborn); !opened) {
    return opened.error();
  }
  return std::unique_ptr<Store>(new Store(std::move(ledger)));
}

void Store::execute(const Caller& caller, const Request& request, Then<Response> then,
                    Order order) {
  const bool writes = may_write(request);
  std::optional<Refusal> refusal = find_fault(request, limits());
  if (!refusal) {
    refusal = guard_.unless_may(
        caller, request,
        [this](LeaseId id) -> const std::set<std::string>& { return leases_.keys_of(id); });
  }
  if (!refusal && writes) {
    refusal = ledger_->refuse_writes(ledger_->full() && may_put(request));
  }

  const bool waits = writes || (order == Order::kAfterWrites && !failed());
  if (!refusal && waits && ledger_->is_overloaded()) {
    refusal = Refusal::kBusy;
  }

  if (refusal) {
    then({header(), *refusal});
  } else if (waits) {
    Outcome<Response> outcome =
        writes ? Execution::write(request, *ledger_)
               : Execution::read(request, *ledger_, ledger_->view(), ledger_->revision());
    ledger_->hold(outcome ? bytes_in(*outcome) : 0);
    ledger_->answer<Response>(std::move(outcome), std::move(then));
  } else {
    const History::Point point = ledger_->durable().point;
    then({header(),
          Execution::read(request, *ledger_, View(ledger_->history(), point), point.revision)});
  }
}

Outcome<std::unique_ptr<Watch>> Store::watch(const Caller& caller, WatchRequest request,
                                             std::function<void()> on_ready) {
  if (const Guard::Objection objection =
          guard_.unless_may(caller, Permission::kRead, request.range)) {
    return *objection;
  }
  if (request.range.empty()) {
    return Refusal::kEmptyWatchRange;
  }
  if (request.start < 0) {
    return Refusal::kCompacted;
  }
  if (!request.from.empty() && identity().model != Model::kDismerge) {
    return Refusal::kWrongModel;
  }
  if (!ledger_->is_durable(request.from)) {
    return Refusal::kUnknownChange;
  }
  if (watch_count() >= limits().max_watches) {
    return Refusal::kTooManyWatches;
  }
  auto permitted = guard_.standing_right_to_read(caller, request.range);
  return std::make_unique<Watch>(ledger_->watchers(), std::move(request), std::move(permitted),
                                 std::move(on_ready));
}

Outcome<Store::Digest> Store::digest(const Caller& caller, Revision revision) {
  const History& history = ledger_->history();
  History::Point point = ledger_->durable().point;
  std::optional<Refusal> refusal = guard_.unless_root(caller);
  if (!refusal && revision > 0) {
    refusal = history.refuse(revision, std::exchange(point.revision, revision));
  }
  if (refusal) {
    return *refusal;
  }
  std::uint64_t hash = 0;
  View(history, point).scan({}, {}, [&](const KeyValue& kv) {
    if (!Names::is_local(kv.key)) {
      hash = XXH3_64bits_withSeed(kv.key.data(), kv.key.size(),
                                  hash + static_cast<std::uint64_t>(kv.lease));
      hash = XXH3_64bits_withSeed(kv.value.data(), kv.value.size(), hash);
    }
    return true;
  });
  return Digest{static_cast<std::uint32_t>(hash), point.revision, history.compacted()};
}

void Store::backup(const Caller& caller, Then<std::shared_ptr<Backup>> then) {
  if (const Guard::Objection objection = guard_.unless_root(caller)) {
    then({header(), *objection});
  } else {
    ledger_->answer<std::shared_ptr<Backup>>(std::make_shared<Backup>(*ledger_), std::move(then));
  }
}

void Store::end_flush(bool durable) {
  ledger_->end_flush(durable);
  waits_.review();
}

void Store::tick() {
  leases_.tick();
  compactor_.tick();
  waits_.review();
  guard_.drop_expired_tokens();
  if (std::exchange(announced_at_, members_.generation()) != members_.generation()) {
    members_.announce_self();
  }
}

}  // namespace skerry::kv
