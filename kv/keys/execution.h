#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "kv/commit/edit.h"
#include "kv/keys/branches.h"
#include "kv/reads/long_range.h"

namespace skerry::kv {

// How much of a reply may be made at once, and what is left for later.
struct Allowance {
  Slice slice = Slice::unlimited();
  std::size_t bytes = SIZE_MAX;
  const Caller* caller = nullptr;
  std::vector<std::shared_ptr<LongRange>> lists{};  // As in an Outline.
  std::size_t erased_keys = 0;                      // Work that the slice does not bound.
};

// Runs one request, which check_request() has passed, along the branches that were chosen for it.
class Execution {
 public:
  // For a request that cannot write, against `view`, which is the store at revision `now`.
  static Outcome<Response> read(const Request& request, const Branches& branches,
                                const Replica& replica, const View& view, Revision now,
                                Allowance& allowance);
  // Commits the request's writes, unless it is refused.
  static Outcome<Response> write(const Request& request, const Branches& branches, Replica& replica,
                                 Allowance& allowance);

 private:
  Execution(const Branches& branches, const Replica& replica, View view, Revision now, Edit* edit,
            Allowance& allowance)
      : branches_(&branches),
        replica_(&replica),
        view_(view),
        now_(now),
        edit_(edit),
        allowance_(&allowance) {}

  Outcome<Response> run(const Request& request);
  Outcome<Response> run(const RangeRequest& request);
  Outcome<Response> run(const PutRequest& request);
  Outcome<Response> run(const IncrementRequest& request);
  Outcome<Response> run(const DeleteRequest& request);
  Outcome<Response> run(const TxnRequest& request);
  RangeResponse list(const View& view, const RangeRequest& request);
  std::vector<std::string> keys_taken(const DeleteRequest& request, DeleteResponse& response);
  void note_write(const std::string& key);
  Revision revision() const { return edit_ != nullptr ? edit_->revision() : now_; }

  const Branches* branches_;
  const Replica* replica_;
  View view_;
  Revision now_;
  Edit* edit_;
  Allowance* allowance_;
  std::shared_ptr<OverlayCopy> writes_;  // Once a transaction has left a list.
  std::vector<const KeyRange*> emptied_;
  std::size_t transactions_ = 0;  // That it has begun,
  std::size_t others_ = 0;        // and the other requests.
};

// The document at `heads`, for a client.
Outcome<crdt::Snapshot> snapshot_at(const crdt::Document& document, const crdt::Heads& heads);
// Where the change lies in the document's history, or why a client cannot have it.
Outcome<crdt::Position> position_of(const crdt::Document& document, const crdt::ChangeId& id);

}  // namespace skerry::kv
