#pragma once

#include <cstddef>
#include <vector>

#include "kv/commit/edit.h"

namespace skerry::kv {

// Runs one request, which check_request() has passed.
class Execution {
 public:
  // For a request that cannot write, against `view`, which is the store at revision `now`.
  static Outcome<Response> read(const Request& request, const Replica& replica, const View& view,
                                Revision now);
  // Commits the request's writes, unless it is refused.
  static Outcome<Response> write(const Request& request, Replica& replica);

 private:
  Execution(const Replica& replica, View view, Revision now, Edit* edit)
      : replica_(&replica), view_(view), now_(now), edit_(edit) {}

  Outcome<Response> decide_and_run(const Request& request);
  void decide(const Request& request);
  Outcome<Response> run(const Request& request);
  Outcome<Response> run(const RangeRequest& request);
  Outcome<Response> run(const PutRequest& request);
  Outcome<Response> run(const IncrementRequest& request);
  Outcome<Response> run(const DeleteRequest& request);
  Outcome<Response> run(const TxnRequest& request);
  Revision revision() const { return edit_ != nullptr ? edit_->revision() : now_; }

  const Replica* replica_;
  View view_;
  Revision now_;
  Edit* edit_;
  std::vector<bool> branches_;  // For each transaction on the way, whether its compares hold.
  std::size_t taken_ = 0;
  std::size_t read_bytes_ = 0;
};

// The document at `heads`, for a client.
Outcome<crdt::Snapshot> snapshot_at(const crdt::Document& document, const crdt::Heads& heads);

}  // namespace skerry::kv
