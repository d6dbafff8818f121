// How the store takes a range, a put, a delete or a transaction.

#include <set>
#include <string>
#include <type_traits>
#include <utility>

#include "kv/api/request_checks.h"
#include "kv/keys/execution.h"
#include "kv/keys/foreign_revisions.h"
#include "kv/keys/long_delete.h"
#include "kv/store.h"

namespace skerry::kv {
namespace {

constexpr Store::Effort kDeferred{.is_deferred = true};

template <typename T>
Outcome<T> with_lists(Outcome<Response>&& outcome, Allowance& allowance) {
  if constexpr (std::is_same_v<T, Response>) {
    return std::move(outcome);
  } else if (outcome) {
    return Outline{std::move(*outcome), std::move(allowance.lists)};
  } else {
    return outcome.error();
  }
}

}  // namespace

Verdict Store::authorize(const Caller& caller, const Request& request) {
  const auto lease_keys = [this](LeaseId id) -> const std::set<std::string>& {
    return leases_.keys_of(id);
  };
  return access_.authorize(caller, request, lease_keys);
}

// Flattened, as check_put() is, so that a verdict of success costs no call to build or destroy.
[[gnu::flatten]] Verdict Store::admit(const Caller& caller, const Request& request, bool writes,
                                      bool waits) {
  if (Verdict well_formed = check_request(request, limits()); !well_formed) {
    return well_formed;
  }
  if (Verdict allowed = authorize(caller, request); !allowed) {
    return allowed;
  }
  if (writes && !may_put(request)) {
    return replica_->admit_write(caller);
  }
  if (writes) {
    const Verdict writable = replica_->admit_write(caller, Replica::Room::kNeeded);
    return writable ? replica_->take_room(bytes_in(request)) : writable;
  }
  return waits && replica_->is_overloaded(&caller) ? Refusal::kBusy : Verdict();
}

View Store::view_for(bool waits) const {
  return waits ? replica_->view() : View(replica_->revisions(), replica_->durable_revisions());
}

template <typename T>
Store::Effort Store::run(const Caller& caller, const Request& request, Then<T> then, Order order,
                         const Branches* chosen) {
  if (filling()) [[unlikely]] {
    run_when_filled(caller, request, std::move(then), order);
    return {};
  }
  const bool writes = may_write(request);
  const bool waits = waits_for_disk(writes, order);
  if constexpr (std::is_same_v<T, Outline>) {
    if (waits && replica_->is_flush_withheld()) [[unlikely]] {
      run_in_turns(caller, request, std::move(then), order);
      return kDeferred;
    }
  }
  if (const Verdict admitted = admit(caller, request, writes, waits); !admitted) {
    // A node that says it has been removed must still know so after a crash.
    if (admitted.error() == Refusal::kStopping && !replica_->stalled()) {
      replica_->answer<T>(admitted.error(), std::move(then));
    } else {
      then({header(), admitted.error()});
    }
    return {};
  }
  return run_admitted(caller, request, std::move(then), order, chosen, writes);
}

template <typename T>
Store::Effort Store::run_admitted(const Caller& caller, const Request& request, Then<T>&& then,
                                  Order order, const Branches* chosen, bool writes) {
  const bool waits = waits_for_disk(writes, order);
  Allowance allowance{.caller = &caller};
  if constexpr (std::is_same_v<T, Outline>) {
    if (chosen == nullptr && is_of_many_keys(request)) [[unlikely]] {
      delete_in_turns(caller, request, std::move(then));
      return kDeferred;
    }
    allowance.slice = slice();
    allowance.bytes = caller.account ? caller.account->room() : MemoryAccount::kLargeBytes;
  }
  const Slice granted = allowance.slice;
  const Verdict own = check_own_revisions(request, replica_->revisions());
  Branches branches = chosen != nullptr ? *chosen : Branches();
  if (own && chosen == nullptr && std::holds_alternative<TxnRequest>(request.op)) {
    if (std::optional<Branches> found =
            choose_branches(request, view_for(waits), allowance.slice)) {
      branches = std::move(*found);
    } else if constexpr (std::is_same_v<T, Outline>) {
      run_in_turns(caller, request, std::move(then), order);
      return kDeferred;
    }
  }

  const auto outcome_of_running = [&]() -> Outcome<Response> {
    if (!own) {
      return own.error();
    }
    if (writes) {
      return Execution::write(request, branches, *replica_, allowance);
    }
    return Execution::read(request, branches, *replica_, view_for(waits),
                           waits ? replica_->revision() : replica_->durable_revisions().revision,
                           allowance);
  };
  Outcome<Response> outcome = outcome_of_running();
  allowance.slice.spend_keys(allowance.erased_keys);
  const Effort effort{outcome ? bytes_in(*outcome) : 0, allowance.slice.spent_of(granted),
                      !allowance.lists.empty()};
  if (!waits) {
    then({header(), with_lists<T>(std::move(outcome), allowance)});
    return effort;
  }
  replica_->hold(caller, effort.reply_bytes);
  if (effort.reply_bytes > MemoryAccount::kSmallBytes / 16) {
    then = [then = std::move(then),
            charge = std::make_shared<Charge>(caller.account, effort.reply_bytes,
                                              Charge::For::kOutput)](const Answer<T>& answer) {
      charge->set(0);
      then(answer);
    };
  }
  replica_->answer<T>(with_lists<T>(std::move(outcome), allowance), std::move(then));
  return effort;
}

template <typename T>
void Store::run_when_filled(const Caller& caller, const Request& request, Then<T> then,
                            Order order) {
  waits_.for_filling(caller, bytes_in(request),
                     [this, caller = caller, request = request, order,
                      then = std::move(then)](const Verdict& filled) {
                       if (filled) {
                         run(caller, request, then, order);
                       } else {
                         then({header(), filled.error()});
                       }
                     });
}

// The request takes effect in the turn in which all its compares are known, so it is still atomic.
// That is not in the course of a long delete.
void Store::run_in_turns(const Caller& caller, const Request& request, Then<Outline> then,
                         Order order) {
  const auto kept = std::make_shared<const Request>(request);
  turns().repeat(caller.account, [this, caller = caller, kept, then = std::move(then), order,
                                  chooser = BranchChooser(*kept)]() mutable {
    const bool waits = waits_for_disk(may_write(*kept), order);
    if (waits && replica_->is_flush_withheld()) {
      return false;
    }
    if (!std::holds_alternative<TxnRequest>(kept->op)) {
      run(caller, *kept, then, order);
      return true;
    }
    if (waits) {
      replica_->close_batch();
    }
    const std::optional<Branches> branches = chooser.step(view_for(waits), slice());
    if (branches) {
      run(caller, *kept, then, order, &*branches);
    }
    return branches.has_value();
  });
}

bool Store::is_of_many_keys(const Request& request) const {
  const auto* const erase = std::get_if<DeleteRequest>(&request.op);
  Slice unpaid = slice();
  return erase != nullptr && !erase->range.is_one_key() &&
         std::cmp_greater(replica_->view().count(erase->range, unpaid).value_or(INT64_MAX),
                          replica_->settings().slice_keys);
}

void Store::delete_in_turns(const Caller& caller, const Request& request, Then<Outline> then) {
  const auto erase = std::make_shared<LongDelete>(*replica_, std::get<DeleteRequest>(request.op));
  turns().repeat(caller.account,
                 [this, caller = caller, request = request, then = std::move(then), erase] {
                   const std::optional<bool> fits =
                       replica_->is_flush_withheld() ? std::nullopt : erase->fits_one_change();
                   if (!fits) {
                     return false;
                   }
                   if (const Branches none; *fits || !admit(caller, request, true, true)) {
                     run(caller, request, then, Order::kAnyTime, &none);
                     return true;
                   }
                   erase->begin(caller.account);
                   // It is no longer the client's to give up.
                   turns().repeat(nullptr, [this, erase, then] {
                     std::optional<Outcome<Outline>> outcome = erase->step();
                     if (outcome) {
                       replica_->answer<Outline>(std::move(*outcome), then);
                     }
                     return outcome.has_value();
                   });
                   return true;
                 });
}

void Store::execute(const Caller& caller, const Request& request, Then<Response> then,
                    Order order) {
  run(caller, request, std::move(then), order);
}

Store::Effort Store::start(const Caller& caller, const Request& request, Then<Outline> then,
                           Order order) {
  return run(caller, request, std::move(then), order);
}

}  // namespace skerry::kv
