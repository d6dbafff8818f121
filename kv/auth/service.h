#pragma once

#include <optional>
#include <utility>
#include <variant>

#include "kv/api/records.h"
#include "kv/auth/access_control.h"
#include "kv/commit/edit.h"

namespace skerry::kv {

// What the store's services have in common: each checks the caller, reads or writes through the
// replica, and answers once that is durable. Services work on the document itself, so reads and
// writes here first close the model's batch.
class Service {
 protected:
  Service(Replica& replica, AccessControl& access) : replica_(&replica), access_(&access) {}

  Verdict admit(const Caller& caller, const Right& right) {
    const Verdict filled = replica_->check_filled();
    return filled ? access_->authorize(caller, right) : filled;
  }

  // `look` returns the outcome.
  template <typename T, typename Look>
  void read(const Caller& caller, const Right& right, Then<T> then, const Look& look) {
    replica_->close_batch();
    read_no_keys(caller, right, std::move(then), look);
  }

  // For an answer that owes nothing to clients' keys, and so need not end a batch early.
  template <typename T, typename Look>
  void read_no_keys(const Caller& caller, const Right& right, Then<T> then, const Look& look) {
    if (const Verdict allowed = admit(caller, right); !allowed) {
      then({replica_->header(), allowed.error()});
    } else if (replica_->failed()) {
      then({replica_->header(), look()});
    } else {
      replica_->answer<T>(look(), std::move(then));
    }
  }

  // As read(), for what may take long. `look` is given a slice at a time, until it returns the
  // outcome. The header is of the state when it began.
  template <typename T, typename Look>
  void read_in_turns(const Caller& caller, const Right& right, Then<T> then, Look look) {
    replica_->close_batch();
    if (const Verdict allowed = admit(caller, right); !allowed) {
      then({replica_->header(), allowed.error()});
      return;
    }
    auto step = [this, seen = Header{replica_->revision(), replica_->document().heads()},
                 then = std::move(then), look = std::move(look)]() mutable {
      Slice slice = replica_->slice();
      std::optional<Outcome<T>> outcome = look(slice);
      if (outcome && replica_->failed()) {
        then({replica_->header(), std::move(*outcome)});
      } else if (outcome) {
        replica_->answer<T>(std::move(*outcome), std::move(then), seen);
      }
      return outcome.has_value();
    };
    replica_->turns().repeat_from_now(caller.account, std::move(step));
  }

  // `change` is given an Edit, which is committed unless the outcome that it returns is a refusal.
  template <typename T, typename Change>
  void write(const Caller& caller, const Right& right, Then<T> then, const Change& change,
             Replica::Room room = Replica::Room::kNotNeeded) {
    replica_->close_batch();
    Verdict allowed = admit(caller, right);
    allowed = allowed ? replica_->admit_write(caller, room) : allowed;
    if (allowed) {
      replica_->answer<T>(apply<T>(change), std::move(then));
      replica_->hold(caller);
    } else {
      then({replica_->header(), allowed.error()});
    }
  }

  // For what reads keys from the document itself, in the course of a state merge. `again` is given
  // `then` when that has ended.
  template <typename T, typename Again>
  void after_merging(Then<T> then, Again again) {
    if (!replica_->after_merging([then, again = std::move(again)] { again(then); })) {
      then({replica_->header(), Refusal::kBusy});
    }
  }

  // A write of the service's own, for which nobody waits.
  template <typename T = std::monostate, typename Change>
  Outcome<T> apply(const Change& change) {
    replica_->close_batch();
    Edit edit(*replica_);
    Outcome<T> outcome = change(edit);
    const Verdict committed = outcome ? edit.commit() : Verdict();
    return committed ? outcome : committed.error();
  }

  Replica* replica_;
  AccessControl* access_;
};

}  // namespace skerry::kv
