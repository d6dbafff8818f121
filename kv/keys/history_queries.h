#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "kv/auth/service.h"

namespace skerry::kv {

// Questions about causal history: what dismerge is for. Whole changes are for root only, since they
// span keys. The rest takes the right to read the keys.
class HistoryQueries : Service {
 public:
  struct Shown : Change {
    std::shared_ptr<LongList<Op>> unread_ops{};  // In place of `ops`, if they are too large.
  };

  HistoryQueries(Replica& replica, AccessControl& access) : Service(replica, access) {}

  // By the first digits of its hash.
  void resolve(const Caller& caller, const std::string& hex_prefix, Then<crdt::ChangeId> then);
  // Children before parents, starting after `after` or with the newest. Each has its first few ops,
  // without values.
  void log(const Caller& caller, const std::optional<crdt::ChangeId>& after, std::size_t limit,
           Then<Page<Change>> then);
  void show(const Caller& caller, const crdt::ChangeId& id, Then<Shown> then);
  // Empty heads are the present.
  void diff(const Caller& caller, const crdt::Heads& from, const crdt::Heads& to,
            const KeyRange& range, std::size_t limit, Then<Page<Difference>> then);
  // For each key or part that has rival puts, all of them, winner first.
  void conflicts(const Caller& caller, const KeyRange& range, std::size_t limit,
                 Then<Page<Write>> then);
  // Newest first, losing writes too, back to the cut.
  void writes_of(const Caller& caller, const std::string& key, std::size_t limit,
                 Then<Page<Write>> then);

 private:
  const KeyReader& reader() const { return replica_->revisions().reader(); }
  Author author_of(const crdt::ChangeId& change) const;
  // Without its ops.
  Change describe(crdt::Position position) const;
  std::optional<std::string> value_put(crdt::KeyId key, crdt::OpIndex op) const;
};

}  // namespace skerry::kv
