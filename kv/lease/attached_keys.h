#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <map>
#include <set>
#include <string>

#include "kv/revisions/revision_index.h"

namespace skerry::kv {

// Which keys name which lease, whether or not that lease exists.
class AttachedKeys {
 public:
  // `revisions` must outlive it.
  explicit AttachedKeys(const RevisionIndex& revisions);

  // Call it with each new event. Returns the lease that the key has newly joined, or 0.
  LeaseId follow(const Event& event) {
    return event.superseded || (!event.leased && lease_of_.empty()) ? 0 : attach(event);
  }

  const std::map<LeaseId, std::set<std::string>>& all() const { return keys_; }
  const std::set<std::string>& of(LeaseId id) const;
  // 0 for none.
  LeaseId lease_of(crdt::KeyId key) const;

 private:
  LeaseId attach(const Event& event);

  const RevisionIndex* revisions_;
  std::map<LeaseId, std::set<std::string>> keys_;
  boost::unordered_flat_map<crdt::KeyId, LeaseId> lease_of_;
};

}  // namespace skerry::kv
