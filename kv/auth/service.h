#pragma once

#include <utility>
#include <variant>

#include "kv/api/records.h"
#include "kv/auth/access_control.h"
#include "kv/commit/edit.h"

namespace skerry::kv {

// What the store's services have in common: each checks the caller, reads or writes through the
// ledger, and answers once that is durable.
class Service {
 protected:
  Service(Ledger& ledger, Guard& guard) : ledger_(&ledger), guard_(&guard) {}

  // `look` returns the outcome.
  template <typename T, typename Look>
  void read(const Guard::Objection& objection, Then<T> then, const Look& look) {
    if (objection) {
      then({ledger_->header(), *objection});
    } else if (ledger_->failed()) {
      then({ledger_->header(), look()});
    } else {
      ledger_->answer<T>(look(), std::move(then));
    }
  }

  // `change` is given an Edit, which is committed unless the outcome that it returns is a refusal.
  template <typename T, typename Change>
  void write(Guard::Objection objection, Then<T> then, const Change& change) {
    objection = objection ? objection : ledger_->refuse_writes(false);
    if (objection) {
      then({ledger_->header(), *objection});
    } else {
      ledger_->answer<T>(apply<T>(change), std::move(then));
    }
  }

  template <typename T = std::monostate, typename Change>
  Outcome<T> apply(const Change& change) {
    Edit edit(*ledger_);
    Outcome<T> outcome = change(edit);
    const Verdict committed = outcome ? edit.commit() : Verdict();
    return committed ? outcome : committed.error();
  }

  Ledger* ledger_;
  Guard* guard_;
};

}  // namespace skerry::kv
