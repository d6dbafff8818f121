#include <algorithm>
#include <cstdint>
#include <string>

#include "rpc/etcd/proto/cluster.pb.h"
#include "rpc/etcd/services/conversions.h"
#include "rpc/etcd/services/services.h"

namespace skerry::rpc::etcd {
namespace {

// Clients wander to whatever client URLs are listed, and revisions mean nothing elsewhere.
void write_member(const Backend& backend, const kv::Member& member, pb::Member& out) {
  out.set_id(static_cast<std::uint64_t>(member.id));
  out.set_name(member.name);
  out.mutable_peerurls()->Add(member.peer_urls.begin(), member.peer_urls.end());
  out.set_islearner(member.learner);
  if (member.id == backend.store().identity().member) {
    out.mutable_clienturls()->Add(backend.options.client_urls.begin(),
                                  backend.options.client_urls.end());
  }
}

template <typename Response>
kv::Then<kv::Members::List> reply_with_members(const Backend& backend, const CallPtr& call) {
  return reply_with<Response, kv::Members::List>(
      backend.store(), call, [&backend](const kv::Members::List& members, Response& out) {
        for (const kv::Member& member : members) {
          write_member(backend, member, *out.add_members());
        }
        if constexpr (std::is_same_v<Response, pb::MemberAddResponse>) {
          write_member(backend, members.back(), *out.mutable_member());
        }
      });
}

// None at all, which the store refuses, if one is not a URL.
kv::Members::Urls read_urls(const google::protobuf::RepeatedPtrField<std::string>& urls) {
  const auto is_url = [](const std::string& url) {
    return url.find("://") != std::string::npos && net::Address::parse(url);
  };
  return std::ranges::all_of(urls, is_url) ? kv::Members::Urls(urls.begin(), urls.end())
                                           : kv::Members::Urls();
}

}  // namespace

void add_cluster_service(const Backend& backend, Methods& methods) {
  kv::Members& members = backend.store().members();
  const std::string service = "/etcdserverpb.Cluster/Member";
  methods.add_unary<pb::MemberListRequest>(
      service + "List", "cluster/member/list", [&](const auto&, const CallPtr& call) {
        members.list(call->caller(), reply_with_members<pb::MemberListResponse>(backend, call));
      });
  methods.add_unary<pb::MemberAddRequest>(
      service + "Add", "cluster/member/add", [&](const auto& in, const CallPtr& call) {
        members.add(call->caller(), read_urls(in.peerurls()), in.islearner(),
                    reply_with_members<pb::MemberAddResponse>(backend, call));
      });
  methods.add_unary<pb::MemberUpdateRequest>(
      service + "Update", "cluster/member/update", [&](const auto& in, const CallPtr& call) {
        members.update(call->caller(), kv::MemberId{in.id()}, read_urls(in.peerurls()),
                       reply_with_members<pb::MemberUpdateResponse>(backend, call));
      });
  methods.add_unary<pb::MemberPromoteRequest>(
      service + "Promote", "cluster/member/promote", [&](const auto& in, const CallPtr& call) {
        members.promote(call->caller(), kv::MemberId{in.id()},
                        reply_with_members<pb::MemberPromoteResponse>(backend, call));
      });
  methods.add_unary<pb::MemberRemoveRequest>(
      service + "Remove", "cluster/member/remove", [&](const auto& in, const CallPtr& call) {
        members.remove(call->caller(), kv::MemberId{in.id()},
                       reply_with_members<pb::MemberRemoveResponse>(backend, call));
      });
}

}  // namespace skerry::rpc::etcd
