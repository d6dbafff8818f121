#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "rpc/etcd/proto/lease.pb.h"
#include "rpc/etcd/services/conversions.h"
#include "rpc/etcd/services/services.h"

namespace skerry::rpc::etcd {
namespace {

// To a keep-alive or a query, an unknown lease is no error, and has this time to live.
template <typename Lease>
kv::Answer<Lease> or_unknown(kv::Answer<Lease> answer, kv::LeaseId id, std::int64_t seconds) {
  if (!answer.outcome && answer.outcome.error() == kv::Refusal::kLeaseNotFound) {
    answer.outcome = Lease{kv::Lease{id, 0, seconds}};
  }
  return answer;
}

void tell_time_to_live(const kv::Store& store, const kv::Answer<kv::Leases::Inspection>& answer,
                       Call& call) {
  if (!answer.outcome) {
    call.finish(status_of(answer.outcome.error()));
    return;
  }
  const kv::Leases::Inspection& lease = *answer.outcome;
  pb::LeaseTimeToLiveResponse out;
  write_header(store.identity(), answer.header.revision, *out.mutable_header());
  out.set_id(lease.id);
  out.set_ttl(lease.remaining_seconds);
  out.set_grantedttl(lease.granted_seconds);
  out.mutable_keys()->Add(lease.keys.begin(), lease.keys.end());
  if (!lease.unread_keys) {
    call.reply(out);
    return;
  }
  call.send(LongResponse{{messages_of(lease.unread_keys)},
                         [out](const std::vector<bool>& /*has_items*/) {
                           return LongResponse::Skeleton{
                               std::make_unique<pb::LeaseTimeToLiveResponse>(out)};
                         },
                         pb::LeaseTimeToLiveResponse::descriptor()->FindFieldByName("keys")});
  call.finish({});
}

class KeepAliveStream final : public Conversation {
 public:
  KeepAliveStream(kv::Store* store, CallPtr call) : store_(store), call_(std::move(call)) {}

  void on_request(const Message& message) override {
    const kv::LeaseId id = static_cast<const pb::LeaseKeepAliveRequest&>(message).id();
    ++*open_;
    store_->leases().keep_alive(
        call_->caller(), id,
        [store = store_, call = call_, open = open_, id,
         charge = std::make_shared<net::Charge>(call_->account(), 512)](const auto& given) {
          const kv::Answer<kv::Lease> answer = or_unknown(given, id, 0);
          if (!answer.outcome) {
            call->finish(status_of(answer.outcome.error()));
            return;
          }
          pb::LeaseKeepAliveResponse out;
          write_header(store->identity(), answer.header.revision, *out.mutable_header());
          out.set_id(id);
          out.set_ttl(answer.outcome->remaining_seconds);
          call->send(out);
          close_one(*open, *call);
        });
  }

  void on_requests_end() override { close_one(*open_, *call_); }

 private:
  static void close_one(std::size_t& open, Call& call) {
    if (--open == 0) {
      call.finish({});
    }
  }

  kv::Store* store_;
  CallPtr call_;
  // The unanswered requests, and one for the client's side of the stream.
  std::shared_ptr<std::size_t> open_ = std::make_shared<std::size_t>(1);
};

}  // namespace

void add_lease_service(const Backend& backend, Methods& methods) {
  kv::Store& store = backend.store();
  const std::string service = "/etcdserverpb.Lease/Lease";
  methods.add_unary<pb::LeaseGrantRequest>(
      service + "Grant", "lease/grant", [&store](const auto& in, const CallPtr& call) {
        store.leases().grant(call->caller(), in.id(), in.ttl(),
                             reply_with<pb::LeaseGrantResponse, kv::Lease>(
                                 store, call, [](const kv::Lease& lease, auto& out) {
                                   out.set_id(lease.id);
                                   out.set_ttl(lease.granted_seconds);
                                 }));
      });
  methods.add_unary<pb::LeaseRevokeRequest>(
      service + "Revoke", "lease/revoke", [&store](const auto& in, const CallPtr& call) {
        store.leases().revoke(call->caller(), in.id(),
                              acknowledge<pb::LeaseRevokeResponse>(store, call));
      });
  methods.add_conversation<pb::LeaseKeepAliveRequest, KeepAliveStream>(service + "KeepAlive",
                                                                       "lease/keepalive", &store);
  methods.set_vital(service + "KeepAlive");
  methods.add_unary<pb::LeaseTimeToLiveRequest>(
      service + "TimeToLive", "lease/timetolive", [&store](const auto& in, const CallPtr& call) {
        store.leases().inspect(call->caller(), in.id(), in.keys(),
                               [&store, call, id = in.id()](const auto& answer) {
                                 tell_time_to_live(store, or_unknown(answer, id, -1), *call);
                               });
      });
  methods.add_unary<pb::LeaseLeasesRequest>(
      service + "Leases", "lease/leases", [&store](const auto&, const CallPtr& call) {
        store.leases().list(call->caller(),
                            reply_with<pb::LeaseLeasesResponse, std::vector<kv::LeaseId>>(
                                store, call, [](const auto& ids, auto& out) {
                                  for (const kv::LeaseId id : ids) {
                                    out.add_leases()->set_id(id);
                                  }
                                }));
      });
}

}  // namespace skerry::rpc::etcd
