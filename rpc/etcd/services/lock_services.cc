// Locks and elections, laid out as etcd's clients do it themselves, so that the two ways mix: each
// contender puts NAME/LEASE, and the oldest key under NAME/ wins.

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "rpc/etcd/proto/election.pb.h"
#include "rpc/etcd/proto/lock.pb.h"
#include "rpc/etcd/services/conversions.h"
#include "rpc/etcd/services/services.h"

namespace skerry::rpc::etcd {
namespace {

namespace elections = v3electionpb;

kv::Request oldest_under(const std::string& name) {
  return {kv::RangeRequest{.range = kv::KeyRange::prefixed(name + "/"),
                           .limit = 1,
                           .sort_by = kv::Field::kCreateRevision}};
}

kv::Request if_created_at(const std::string& key, kv::Revision revision, kv::Request then) {
  return {kv::TxnRequest{{{kv::KeyRange::only(key), kv::Field::kCreateRevision,
                           kv::Compare::Relation::kEqual, revision}},
                         {std::move(then)},
                         {}}};
}

const kv::KeyValue* first_in(const kv::Response& response) {
  const std::vector<kv::KeyValue>& kvs = std::get<kv::RangeResponse>(response.result).kvs;
  return kvs.empty() ? nullptr : &kvs.front();
}

// For a request whose response is small, but may take many keys to find.
void execute_in_turns(kv::Store& store, const kv::Caller& caller, const kv::Request& request,
                      kv::Then<kv::Response> then) {
  store.start(
      caller, request,
      [&store, client = caller.account,
       then = std::move(then)](const kv::Answer<kv::Outline>& answer) {
        if (!answer.outcome || answer.outcome->lists.empty()) {
          then({answer.header, answer.outcome ? kv::Outcome<kv::Response>(answer.outcome->response)
                                              : answer.outcome.error()});
          return;
        }
        store.turns().repeat(
            client, [&store, then, header = answer.header, outline = *answer.outcome]() mutable {
              kv::Slice slice = store.slice();
              const kv::Outcome<bool> ended = kv::fill_in(outline, slice);
              if (!ended || *ended) {
                then({header, ended ? kv::Outcome<kv::Response>(std::move(outline.response))
                                    : ended.error()});
              }
              return !ended || *ended;
            });
      });
}

// A call that looks at the keys under a name each time that those it follows have changed.
class Onlooker : public Conversation {
 public:
  Onlooker(const Backend* backend, CallPtr call)
      : store_(&backend->store()),
        call_(std::move(call)),
        look_(store_->turns().job(call_->account(), [this] { look_if_due(); })),
        charge_(call_->account()) {}

  void on_room() override { look_->soon(); }

 protected:
  virtual void look() = 0;

  // Each of its watches keeps several copies of a key.
  void charge_for(std::size_t key_bytes, std::size_t value_bytes = 0) {
    charge_.set(2048 + 8 * key_bytes + value_bytes);
  }
  const std::vector<kv::KeyRange>& followed() const { return followed_; }
  // It looks once more after this, so it misses nothing that came before.
  void follow(std::vector<kv::KeyRange> ranges) {
    followed_ = std::move(ranges);
    wake();
  }

  // `use` is called unless the call is refused or has gone.
  template <typename T>
  kv::Then<T> on_success(std::function<void(const T&, kv::Revision)> use) {
    return [call = call_, alive = std::weak_ptr(alive_),
            use = std::move(use)](const kv::Answer<T>& answer) {
      if (!answer.outcome) {
        call->finish(status_of(answer.outcome.error()));
      } else if (!alive.expired()) {
        use(*answer.outcome, answer.header.revision);
      }
    };
  }

  void execute(const kv::Request& request,
               std::function<void(const kv::Response&, kv::Revision)> use) {
    is_looking_ = true;
    execute_in_turns(
        *store_, call_->caller(), request,
        on_success<kv::Response>(
            [this, use = std::move(use)](const kv::Response& response, kv::Revision revision) {
              is_looking_ = false;
              use(response, revision);
              if (is_due_) {
                look_->soon();
              }
            }));
  }

  kv::Store* store_;
  CallPtr call_;

 private:
  void wake() {
    is_due_ = true;
    look_->soon();
  }

  // The events do not matter, so new watches take the place of reading them.
  void look_if_due() {
    if (!is_due_ || is_looking_ || !call_->has_room()) {
      return;
    }
    is_due_ = false;
    watches_.clear();
    for (const kv::KeyRange& range : followed_) {
      auto watch = store_->watch(call_->caller(), {range}, [this] { wake(); });
      if (!watch) {
        call_->finish(status_of(watch.error()));
        return;
      }
      watches_.push_back(std::move(*watch));
    }
    look();
  }

  std::shared_ptr<kv::Turns::Job> look_;
  net::Charge charge_;
  std::vector<kv::KeyRange> followed_;
  std::vector<std::unique_ptr<kv::Watch>> watches_;
  bool is_due_ = false;
  bool is_looking_ = false;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

// Waits until its key is the oldest. It follows only that key and the one before it, so a handover
// wakes one contender. If the client gives up first, the key goes.
template <typename Request>
class Contender final : public Onlooker {
 public:
  using Onlooker::Onlooker;

  ~Contender() override {
    if (!key_.empty() && !won_) {
      store_->execute(call_->caller(), {kv::DeleteRequest{kv::KeyRange::only(key_)}},
                      [](const kv::Reply&) {});
    }
  }

  void on_request(const Message& message) override {
    constexpr std::int64_t kDefaultSeconds = 60;
    request_ = static_cast<const Request&>(message);
    charge_for(2 * request_.name().size());
    if (request_.lease() != 0) {
      enter(request_.lease());
    } else {
      store_->leases().grant(
          call_->caller(), 0, kDefaultSeconds,
          on_success<kv::Lease>([this](const kv::Lease& lease, kv::Revision) { enter(lease.id); }));
    }
  }

 private:
  static constexpr bool kCampaigns = std::is_same_v<Request, elections::CampaignRequest>;

  void enter(kv::LeaseId lease) {
    key_ = fmt::format("{}/{:x}", request_.name(), lease);
    kv::PutRequest put{key_, "", lease};
    if constexpr (kCampaigns) {
      put.value = request_.value();
    }
    execute(kCampaigns ? kv::Request{put} : if_created_at(key_, 0, {put}),
            [this](const kv::Response&, kv::Revision) { follow({kv::KeyRange::only(key_)}); });
  }

  // Reads its own key and the first that `other` finds, and unless its own has gone shows `use`.
  template <typename Use>
  void look_at(kv::Request other, Use use) {
    std::get<kv::RangeRequest>(other.op).keys_only = true;
    const kv::RangeRequest own{.range = kv::KeyRange::only(key_), .keys_only = true};
    execute({kv::TxnRequest{{}, {{own}, std::move(other)}, {}}},
            [this, use](const kv::Response& response, kv::Revision revision) {
              const auto& found = std::get<kv::TxnResponse>(response.result).responses;
              if (const kv::KeyValue* const mine = first_in(found[0])) {
                use(*mine, first_in(found[1]), revision);
              } else {
                call_->finish({Code::kUnknown, kCampaigns ? "election: session is expired"
                                                          : "mutex: session is expired"});
              }
            });
  }

  // It goes through the others only if the one that it follows is no longer before it.
  void look() override {
    look_at({kv::RangeRequest{followed().back()}},
            [this](const kv::KeyValue& own, const kv::KeyValue* awaited, kv::Revision) {
              if (awaited == nullptr || std::tie(own.create_revision, own.key) <=
                                            std::tie(awaited->create_revision, awaited->key)) {
                find_predecessor(own.create_revision);
              }
            });
  }

  void find_predecessor(kv::Revision created) {
    kv::Request newest_older = oldest_under(request_.name());
    auto& range = std::get<kv::RangeRequest>(newest_older.op);
    range.descending = true;
    range.created.max = std::max<kv::Revision>(created - 1, 1);
    look_at(newest_older, [this](const kv::KeyValue&, const kv::KeyValue* older, kv::Revision) {
      older != nullptr ? wait_for(older->key) : claim();
    });
  }

  // None is older, but keys of one revision go by name.
  void claim() {
    look_at(oldest_under(request_.name()),
            [this](const kv::KeyValue& own, const kv::KeyValue* oldest, kv::Revision revision) {
              won_ = oldest->key == key_;
              won_ ? announce(own, revision) : wait_for(oldest->key);
            });
  }

  void wait_for(const std::string& key) {
    charge_for(key_.size() + key.size());
    follow({kv::KeyRange::only(key_), kv::KeyRange::only(key)});
  }

  void announce(const kv::KeyValue& own, kv::Revision revision) {
    std::conditional_t<kCampaigns, elections::CampaignResponse, v3lockpb::LockResponse> out;
    write_header(store_->identity(), revision, *out.mutable_header());
    if constexpr (kCampaigns) {
      elections::LeaderKey& leader = *out.mutable_leader();
      leader.set_name(request_.name());
      leader.set_key(own.key);
      leader.set_rev(own.create_revision);
      leader.set_lease(own.lease);
    } else {
      out.set_key(own.key);
    }
    call_->reply(out);
  }

  Request request_;
  std::string key_;
  bool won_ = false;
};

elections::LeaderResponse leader_response(const kv::Store& store, const kv::KeyValue& leader,
                                          kv::Revision revision) {
  elections::LeaderResponse out;
  write_header(store.identity(), revision, *out.mutable_header());
  etcd::write(leader, *out.mutable_kv());
  return out;
}

class ElectionObserver final : public Onlooker {
 public:
  using Onlooker::Onlooker;

  void on_request(const Message& message) override {
    name_ = static_cast<const elections::LeaderRequest&>(message).name();
    charge_for(name_.size());
    follow({kv::KeyRange::prefixed(name_ + "/")});
  }

 private:
  void look() override {
    execute(oldest_under(name_), [this](const kv::Response& response, kv::Revision revision) {
      if (const kv::KeyValue* leader = first_in(response);
          leader != nullptr && std::exchange(told_, *leader) != *leader) {
        charge_for(leader->key.size(), leader->value.size());
        call_->send(leader_response(*store_, *leader, revision));
      }
    });
  }

  std::string name_;
  kv::KeyValue told_;
};

template <typename Request>
bool require_leader(const Request& in, Call& call) {
  if (!in.has_leader()) {
    call.finish({Code::kUnknown, "\"leader\" field must be provided"});
  }
  return in.has_leader();
}

void proclaim(kv::Store& store, const elections::ProclaimRequest& in, const CallPtr& call) {
  const elections::LeaderKey& leader = in.leader();
  store.execute(
      call->caller(),
      if_created_at(leader.key(), leader.rev(),
                    {kv::PutRequest{leader.key(), in.value(), leader.lease()}}),
      [&store, call](const kv::Reply& reply) {
        if (reply.outcome && !std::get<kv::TxnResponse>(reply.outcome->result).succeeded) {
          call->finish({Code::kUnknown, "election: not leader"});
        } else {
          acknowledge<elections::ProclaimResponse, kv::Response>(store, call)(reply);
        }
      });
}

void name_leader(kv::Store& store, const elections::LeaderRequest& in, const CallPtr& call) {
  execute_in_turns(store, call->caller(), oldest_under(in.name()),
                   [&store, call](const kv::Reply& reply) {
                     if (!reply.outcome) {
                       call->finish(status_of(reply.outcome.error()));
                     } else if (const kv::KeyValue* leader = first_in(*reply.outcome)) {
                       call->reply(leader_response(store, *leader, reply.header.revision));
                     } else {
                       call->finish({Code::kUnknown, "election: no leader"});
                     }
                   });
}

}  // namespace

void add_lock_and_election_services(const Backend& backend, Methods& methods) {
  kv::Store& store = backend.store();
  methods.add_conversation<v3lockpb::LockRequest, Contender<v3lockpb::LockRequest>>(
      "/v3lockpb.Lock/Lock", "lock/lock", &backend);
  methods.add_unary<v3lockpb::UnlockRequest>(
      "/v3lockpb.Lock/Unlock", "lock/unlock", [&store](const auto& in, const CallPtr& call) {
        store.execute(call->caller(), {kv::DeleteRequest{kv::KeyRange::only(in.key())}},
                      acknowledge<v3lockpb::UnlockResponse, kv::Response>(store, call));
      });

  const std::string service = "/v3electionpb.Election/";
  methods.add_conversation<elections::CampaignRequest, Contender<elections::CampaignRequest>>(
      service + "Campaign", "election/campaign", &backend);
  methods.add_conversation<elections::LeaderRequest, ElectionObserver>(
      service + "Observe", "election/observe", &backend);
  methods.add_unary<elections::LeaderRequest>(
      service + "Leader", "election/leader",
      [&store](const auto& in, const CallPtr& call) { name_leader(store, in, call); });
  methods.add_unary<elections::ProclaimRequest>(service + "Proclaim", "election/proclaim",
                                                [&store](const auto& in, const CallPtr& call) {
                                                  if (require_leader(in, *call)) {
                                                    proclaim(store, in, call);
                                                  }
                                                });
  methods.add_unary<elections::ResignRequest>(
      service + "Resign", "election/resign", [&store](const auto& in, const CallPtr& call) {
        if (const std::string& key = in.leader().key(); require_leader(in, *call)) {
          store.execute(
              call->caller(),
              if_created_at(key, in.leader().rev(), {kv::DeleteRequest{kv::KeyRange::only(key)}}),
              acknowledge<elections::ResignResponse, kv::Response>(store, call));
        }
      });
}

}  // namespace skerry::rpc::etcd
