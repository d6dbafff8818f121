#pragma once

// Conversions that several of etcd's services share.

#include <string>

#include "kv/identity.h"
#include "kv/request.h"
#include "rpc/etcd/proto/common.pb.h"

namespace skerry::rpc::etcd {

namespace pb = etcdserverpb;

inline constexpr std::uint64_t kRaftTerm = 2;  // What a fresh etcd of one node reports.

inline void write_header(const kv::Identity& self, kv::Revision revision, pb::ResponseHeader& out) {
  out.set_cluster_id(static_cast<std::uint64_t>(self.cluster));
  out.set_member_id(static_cast<std::uint64_t>(self.member));
  out.set_revision(revision);
  out.set_raft_term(kRaftTerm);
}

inline void write(const kv::KeyValue& kv, pb::KeyValue& out) {
  out.set_key(kv.key);
  out.set_value(kv.value);
  out.set_create_revision(kv.create_revision);
  out.set_mod_revision(kv.mod_revision);
  out.set_version(kv.version);
  out.set_lease(kv.lease);
}

// Whatever the end, an empty key gives the range that the store refuses for that.
inline kv::KeyRange range_of(const std::string& key, const std::string& end) {
  if (key.empty() || end.empty()) {
    return kv::KeyRange::only(key);
  }
  return {key, end == std::string_view("\0", 1) ? std::nullopt : std::optional(end)};
}

}  // namespace skerry::rpc::etcd
