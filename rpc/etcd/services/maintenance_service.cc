#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include "net/io/printable.h"
#include "rpc/etcd/proto/maintenance.pb.h"
#include "rpc/etcd/services/conversions.h"
#include "rpc/etcd/services/services.h"

namespace skerry::rpc::etcd {
namespace {

template <typename Response>
void reply_now(const kv::Store& store, Response& out, Call& call) {
  write_header(store.identity(), store.header().revision, *out.mutable_header());
  call.reply(out);
}

// Finishes `call` unless its caller has the right.
bool admit(kv::Store& store, Call& call, const kv::Right& right) {
  const kv::Verdict allowed = store.access().authorize(call.caller(), right);
  if (!allowed) {
    call.finish(status_of(allowed.error()));
  }
  return bool{allowed};
}

void answer_status(const Backend& backend, Call& call) {
  constexpr std::uint64_t kLeastBytes = 4096;  // etcdctl divides by the size.
  kv::Store& store = backend.store();
  const auto self = static_cast<std::uint64_t>(store.identity().member);
  const kv::Store::Stats stats = store.stats();
  const std::uint64_t weight = std::max(stats.weight, kLeastBytes);
  const std::uint64_t stored = backend.node->disk_writer().stored_bytes();
  const std::uint64_t size = stored == 0 ? weight : std::max(stored, kLeastBytes);
  pb::StatusResponse out;
  out.set_version(kEtcdVersion);
  out.set_storageversion(kEtcdClusterVersion);
  out.set_dbsize(static_cast<std::int64_t>(size));
  out.set_dbsizeinuse(static_cast<std::int64_t>(std::min(size, weight)));
  out.set_dbsizequota(static_cast<std::int64_t>(backend.node->disk_writer().quota_bytes()));
  out.set_leader(self);
  out.set_raftterm(kRaftTerm);
  out.set_raftindex(stats.durable_changes);
  out.set_raftappliedindex(stats.durable_changes);
  out.mutable_downgradeinfo();
  out.set_islearner(std::ranges::any_of(store.members().all(), [&](const kv::Member& member) {
    return member.id == store.identity().member && member.learner;
  }));
  if (store.full()) {
    out.add_errors(fmt::format("memberID:{} alarm:NOSPACE ", self));
  }
  if (store.failed()) {
    out.add_errors(status_of(kv::Refusal::kDiskFailed).message);
  } else if (store.filling()) {
    out.add_errors(status_of(store.check_writable().error()).message);
  }
  for (const std::string& name : backend.node->twins()) {
    out.add_errors("skerry: two processes are running as the member " + net::printable(name));
  }
  reply_now(store, out, call);
}

// An alarm is this node's own, whichever member the request names.
void answer_alarm(const Backend& backend, const pb::AlarmRequest& in, Call& call) {
  kv::Store& store = backend.store();
  const bool asks = in.action() == pb::AlarmRequest::GET;
  if (!admit(store, call, asks ? kv::any_user : kv::root_only)) {
    return;
  }
  if (in.action() == pb::AlarmRequest::ACTIVATE && in.alarm() == pb::CORRUPT) {
    call.finish({Code::kUnimplemented,
                 "skerry: the only alarm is NOSPACE; `skerry verify` looks for damage"});
    return;
  }
  const bool was_full = store.full();
  if (!asks && in.alarm() == pb::NOSPACE) {
    backend.node->disk_writer().set_alarm(in.action() == pb::AlarmRequest::ACTIVATE);
  }
  pb::AlarmResponse out;
  if ((was_full || store.full()) && in.alarm() != pb::CORRUPT) {
    pb::AlarmMember& alarm = *out.add_alarms();
    alarm.set_memberid(static_cast<std::uint64_t>(store.identity().member));
    alarm.set_alarm(pb::NOSPACE);
  }
  reply_now(store, out, call);
}

class SnapshotStream final : public Conversation {
 public:
  SnapshotStream(const Backend* backend, CallPtr call)
      : store_(&backend->store()),
        call_(std::move(call)),
        next_(store_->turns().job(call_->account(), [this] { send_next(); })),
        charge_(call_->account(), kv::Backup::kMemoryBytes) {}

  void on_request(const Message& /*request*/) override {
    store_->backup(call_->caller(), [this, alive = std::weak_ptr(alive_)](const auto& answer) {
      if (!alive.expired() && answer.outcome) {
        backup_ = *answer.outcome;
        next_->soon();
      } else if (!alive.expired()) {
        call_->finish(status_of(answer.outcome.error()));
      }
    });
  }

  void on_room() override { next_->soon(); }

 private:
  void send_next() {
    if (!backup_ || !call_->has_room(net::MemoryAccount::kLargeBytes)) {
      return;
    }
    kv::Outcome<std::string> bytes = backup_->next();
    if (!bytes || bytes->empty()) {
      backup_.reset();
      call_->finish(bytes ? CallStatus() : status_of(bytes.error()));
      return;
    }
    pb::SnapshotResponse out;
    out.set_blob(std::move(*bytes));
    out.set_version(kEtcdClusterVersion);
    call_->send(out);
    next_->soon();
  }

  kv::Store* store_;
  CallPtr call_;
  std::shared_ptr<kv::Turns::Job> next_;
  net::Charge charge_;
  std::shared_ptr<kv::Backup> backup_;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

template <typename Request>
void add_meaningless(kv::Store& store, Methods& methods, const std::string& path,
                     const std::string& route, const std::string& why) {
  methods.add_unary<Request>(path, route, [&store, why](const Request&, const CallPtr& call) {
    if (admit(store, *call, kv::root_only)) {
      call->finish({Code::kUnimplemented, "skerry: " + why});
    }
  });
}

}  // namespace

void add_maintenance_service(const Backend& backend, Methods& methods) {
  using Digest = kv::Store::Digest;
  kv::Store& store = backend.store();
  const std::string service = "/etcdserverpb.Maintenance/";
  methods.add_unary<pb::StatusRequest>(service + "Status", "maintenance/status",
                                       [&](const auto&, const CallPtr& call) {
                                         if (admit(store, *call, kv::any_user)) {
                                           answer_status(backend, *call);
                                         }
                                       });
  methods.add_unary<pb::AlarmRequest>(
      service + "Alarm", "maintenance/alarm",
      [&](const auto& in, const CallPtr& call) { answer_alarm(backend, in, *call); });
  methods.add_unary<pb::DefragmentRequest>(
      service + "Defragment", "maintenance/defragment", [&](const auto&, const CallPtr& call) {
        if (!admit(store, *call, kv::root_only)) {
          return;
        }
        backend.node->disk_writer().checkpoint([call](const Status& written) {
          if (written) {
            call->reply(pb::DefragmentResponse());
          } else {
            call->finish({Code::kUnavailable, "skerry: " + written.error().message});
          }
        });
      });
  methods.add_unary<pb::HashRequest>(
      service + "Hash", "maintenance/hash", [&](const auto&, const CallPtr& call) {
        store.digest(
            call->caller(), 0,
            reply_with<pb::HashResponse, Digest>(
                store, call, [](const Digest& digest, auto& out) { out.set_hash(digest.hash); }));
      });
  methods.add_unary<pb::HashKVRequest>(service + "HashKV", "maintenance/hashkv",
                                       [&](const auto& in, const CallPtr& call) {
                                         const auto reply = reply_with<pb::HashKVResponse, Digest>(
                                             store, call, [](const Digest& digest, auto& out) {
                                               out.set_hash(digest.hash);
                                               out.set_compact_revision(digest.compacted);
                                               out.set_hash_revision(digest.revision);
                                             });
                                         store.digest(call->caller(), in.revision(), reply);
                                       });
  methods.add_conversation<pb::SnapshotRequest, SnapshotStream>(service + "Snapshot",
                                                                "maintenance/snapshot", &backend);
  add_meaningless<pb::MoveLeaderRequest>(store, methods, service + "MoveLeader",
                                         "maintenance/transfer-leadership",
                                         "there is no leader to move: every node takes writes");
  add_meaningless<pb::DowngradeRequest>(
      store, methods, service + "Downgrade", "maintenance/downgrade",
      "there is no cluster version to downgrade: restore a backup made by the earlier release");
}

}  // namespace skerry::rpc::etcd
