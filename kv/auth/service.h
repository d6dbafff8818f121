#pragma once

#include <utility>
#include <variant>

#include "kv/api/records.h"
#include "kv/auth/access_control.h"
#include "kv/commit/edit.h"

namespace skerry::kv {

// What the store's services have in common: each checks the caller, reads or writes through the
// replica, and answers once that is durable.
class Service {
 protected:
  Service(Replica& replica, AccessControl& access) : replica_(&replica), access_(&access) {}

  // `look` returns the outcome.
  template <typename T, typename Look>
  void read(const AccessControl::Objection& objection, Then<T> then, const Look& look) {
    if (objection) {
      then({replica_->header(), *objection});
    } else if (replica_->failed()) {
      then({replica_->header(), look()});
    } else {
      replica_->answer<T>(look(), std::move(then));
    }
  }

  // `change` is given an Edit, which is committed unless the outcome that it returns is a refusal.
  template <typename T, typename Change>
  void write(AccessControl::Objection objection, Then<T> then, const Change& change) {
    objection = objection ? objection : replica_->refuse_writes(false);
    if (objection) {
      then({replica_->header(), *objection});
    } else {
      replica_->answer<T>(apply<T>(change), std::move(then));
    }
  }

  template <typename T = std::monostate, typename Change>
  Outcome<T> apply(const Change& change) {
    Edit edit(*replica_);
    Outcome<T> outcome = change(edit);
    const Verdict committed = outcome ? edit.commit() : Verdict();
    return committed ? outcome : committed.error();
  }

  Replica* replica_;
  AccessControl* access_;
};

}  // namespace skerry::kv
