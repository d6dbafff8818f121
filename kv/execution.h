#pragma once

#include "crdt/bytes.h"
#include "crdt/transaction.h"
#include "kv/history.h"
#include "kv/request.h"
#include "kv/view.h"

namespace skerry::kv {

// Runs one request, which find_fault() has passed, against the store as of revision `now`.
// Writes go to the transaction; the caller commits it, or rolls it back after a refusal.
class Execution {
 public:
  // `writes` may be null for a request that cannot write. `scratch` is storage to reuse.
  Execution(const History& history, Revision now, crdt::Transaction* writes, ByteWriter& scratch)
      : history_(&history), now_(now), writes_(writes), scratch_(&scratch) {}

  Outcome<Response> run(const Request& request);

 private:
  Outcome<Response> run(const RangeRequest& request);
  Outcome<Response> run(const PutRequest& request);
  Outcome<Response> run(const DeleteRequest& request);
  Outcome<Response> run(const TxnRequest& request);

  Revision revision() const { return wrote_ ? now_ + 1 : now_; }
  View present() const { return {*history_, now_, &overlay_}; }

  const History* history_;
  Revision now_;
  crdt::Transaction* writes_;
  ByteWriter* scratch_;
  bool wrote_ = false;
  bool in_txn_ = false;  // Only then can anything read the overlay, so only then is it kept.
  Overlay overlay_;
};

}  // namespace skerry::kv
