#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "kv/api/request_checks.h"
#include "kv/keys/change_ops.h"
#include "rpc/capnp/server/direct_calls.h"
#include "rpc/capnp/server/key_calls.h"
#include "rpc/capnp/server/outline_reply.h"
#include "rpc/capnp/server/stream_servers.h"
#include "rpc/version.h"

namespace skerry::rpc::native {
namespace {

using net::length_of;

void write_peer(const net::PeerStatus& peer, api::Status::Peer::Builder out) {
  out.setName(peer.member.name);
  net::write_texts(peer.member.peer_urls, out.initUrls(length_of(peer.member.peer_urls)));
  out.setConnected(peer.connected);
  out.setInStep(peer.in_step);
  out.setProblem(peer.problem);
  out.setInReach(peer.in_reach);
  if (peer.clock_skew) {
    out.getClockSkew().setMillis(peer.clock_skew->count());
  }
}

void write_status(net::Node& node, api::Status::Builder out) {
  const kv::Store& store = node.store();
  out.setName(store.identity().name);
  out.setMember(static_cast<std::uint64_t>(store.identity().member));
  out.setCluster(static_cast<std::uint64_t>(store.identity().cluster));
  out.setMergeable(store.identity().model == kv::ModelKind::kMergeable);
  out.setVersion(kVersion);
  out.setKeys(static_cast<std::uint64_t>(store.key_count()));
  const kv::Store::Stats stats = store.stats();
  out.setChanges(stats.durable_changes - stats.cut_changes);
  out.setDiskFailed(store.failed());
  out.setSpaceAlarm(store.full());
  out.setStoredBytes(node.disk_writer().stored_bytes());
  const std::vector<net::PeerStatus> peers = node.peers();
  net::write_list(peers, out.initPeers(length_of(peers)), write_peer);
  out.setFilling(store.filling());
  const std::vector<std::string> twins = node.twins();
  net::write_texts(twins, out.initTwins(length_of(twins)));
  out.setFormat(static_cast<std::uint16_t>(store.format()));
  const std::vector<std::string> behind = node.format_held_by();
  net::write_texts(behind, out.initFormatHeldBy(length_of(behind)));
  out.setTimeLeadMillis(store.time_lead().count());
  out.setMaxMessageBytes(max_message_bytes(store.limits()));
}

void write_copies(kv::Store& store, const kv::Waits::Copies& copies,
                  api::Store::ReplicationResults::Builder out) {
  const kv::Members::List members = store.members().all();
  net::write_list(copies, out.initCopies(length_of(copies)),
                  [&](const kv::Waits::Copy& copy, api::Copy::Builder item) {
                    const auto member = std::ranges::find(members, copy.member, &kv::Member::id);
                    item.setName(member != members.end() ? member->name : "");
                    item.setHeld(copy.held);
                  });
}

constexpr auto kNothing = [](const auto& /*outcome*/, auto /*out*/) {};
constexpr auto kLease = [](const kv::Lease& lease, api::LeaseReply::Builder out) {
  write(lease, out);
};
constexpr auto kWrites = [](const kv::Page<kv::Write>& page, api::Writes::Builder out) {
  write_all(page.items, out.initWrites(length_of(page.items)));
  out.setMore(page.more);
};

class PromisedEnding final : public PendingCall::Ending {
 public:
  explicit PromisedEnding(kj::Own<kj::PromiseFulfiller<void>> done) : done_(kj::mv(done)) {}
  ~PromisedEnding() noexcept override = default;

  bool is_wanted() override { return done_->isWaiting(); }
  void finish() override { done_->fulfill(); }

 private:
  kj::Own<kj::PromiseFulfiller<void>> done_;
};

// For the outcomes that may have left a list unread.
std::optional<Gap> gap_for(const auto& /*outcome*/, auto /*out*/) { return std::nullopt; }
std::optional<Gap> gap_for(const kv::Leases::Inspection& lease, api::LeaseReply::Builder out) {
  if (!lease.unread_keys) {
    return std::nullopt;
  }
  return Gap{pointer_of(out, "keys"),
             field_of<capnp::Data>(lease.unread_keys, LongField::Shape::kPointers)};
}
std::optional<Gap> gap_for(const kv::HistoryQueries::Shown& change,
                           api::Store::ShowResults::Builder out) {
  if (!change.unread_ops) {
    return std::nullopt;
  }
  return Gap{pointer_of(out.getChange(), "ops"), field_of<api::Change::Op>(change.unread_ops)};
}

template <typename T>
kv::Then<T> once_copied(const std::shared_ptr<PendingCall>& call, const kv::Then<T>& reply) {
  return [call, reply](const kv::Answer<T>& given) {
    if (!given.outcome) {
      return reply(given);
    }
    call->await_copies(given.header.heads,
                       [reply = reply, given = given](const kv::Verdict& copied) {
                         reply(copied ? given : kv::Answer<T>{given.header, copied.error()});
                       });
  };
}

class StoreServer final : public api::Store::Server {
 public:
  explicit StoreServer(ClientContext client)
      : client_(std::make_shared<const ClientContext>(std::move(client))),
        charge_(client_->account(), 512) {}

 private:
  struct Kind {
    bool writes;    // So it waits for the copies that it asks for.
    bool is_vital;  // Even a client that holds too much is answered.
  };
  static constexpr Kind kRead{.writes = false, .is_vital = false};
  static constexpr Kind kWrite{.writes = true, .is_vital = false};
  static constexpr Kind kVitalRead{.writes = false, .is_vital = true};
  static constexpr Kind kVitalWrite{.writes = true, .is_vital = true};

  DispatchCallResult dispatchCall(
      std::uint64_t interface, std::uint16_t method,
      capnp::CallContext<capnp::AnyPointer, capnp::AnyPointer> context) override {
    if (const std::shared_ptr<DirectCalls> direct = client_->direct.lock();
        direct && interface == capnp::typeId<api::Store>()) {
      direct->on_delivered(client_);
    }
    return Server::dispatchCall(interface, method, context);
  }

  template <typename Context>
  std::pair<std::shared_ptr<PendingCall>, kj::Promise<void>> open(Context& context,
                                                                  api::Options::Reader options) {
    auto done = kj::newPromiseAndFulfiller<void>();
    const std::size_t bytes = context.getParams().totalSize().wordCount * sizeof(capnp::word);
    return {std::make_shared<PendingCall>(
                client_, options, std::make_unique<PromisedEnding>(kj::mv(done.fulfiller)), bytes),
            kj::mv(done.promise)};
  }

  // Answers a call whose results have a header and an error. `ask` is given the store, the caller
  // and what takes its answer; `fill` writes the rest of the results.
  template <typename T, typename Context, typename Ask, typename Fill>
  kj::Promise<void> answer(Kind kind, Context context, Ask ask, Fill fill,
                           const crdt::Heads& after = {}) {
    api::Options::Reader options;
    if constexpr (requires { context.getParams().getOptions(); }) {
      options = context.getParams().getOptions();
    }
    auto opened = open(context, options);
    if (kind.is_vital) {
      opened.first->set_vital();
    }
    kv::Then<T> reply = [call = opened.first, context, fill](const kv::Answer<T>& given) mutable {
      if (!call->is_wanted()) {
        return;
      }
      auto out = context.getResults();
      write(given.header, out.initHeader());
      const auto refuse = [out](const kv::Refusal& refusal) mutable {
        write(refusal, out.initError());
      };
      if (!given.outcome) {
        write(given.outcome.error(), out.initError());
      } else {
        fill(*given.outcome, out);
        if (std::optional<Gap> gap = gap_for(*given.outcome, out)) {
          return finish_with_gap(call, std::move(*gap), refuse);
        }
      }
      call->finish();
    };
    PendingCall* const call = opened.first.get();
    const kv::Then<T> then = kind.writes ? once_copied(opened.first, reply) : reply;
    call->also_after(after);
    call->begin([=]() mutable { ask(call->store(), call->caller(), then); },
                [=](const kv::Refusal& refusal) { then({call->store().header(), refusal}); });
    return kj::mv(opened.second);
  }

  template <typename Context>
  kj::Promise<void> one(Context context) {
    kv::Request request{read(context.getParams())};
    auto [call, promise] = open(context, context.getParams().getOptions());
    context.releaseParams();
    run_requests(call, std::move(request), context.getResults(capnp::MessageSize{kReplyWords, 0}));
    return kj::mv(promise);
  }

  kj::Promise<void> range(RangeContext context) override { return one(context); }
  kj::Promise<void> put(PutContext context) override { return one(context); }
  kj::Promise<void> delete_(DeleteContext context) override { return one(context); }
  kj::Promise<void> txn(TxnContext context) override {
    if (!has_too_many_ops(context.getParams(), client_->store().limits())) {
      return one(context);
    }
    write_whole({client_->store().header(), kv::Refusal::kTooManyOps}, context.getResults());
    return kj::READY_NOW;
  }
  kj::Promise<void> increment(IncrementContext context) override { return one(context); }

  kj::Promise<void> batch(BatchContext context) override {
    std::vector<kv::Request> requests = read_batch(context.getParams(), client_->store().limits());
    const capnp::MessageSize size{kReplyWords * requests.size(), 0};
    auto [call, promise] = open(context, context.getParams().getOptions());
    context.releaseParams();
    run_requests(call, std::move(requests), context.getResults(size));
    return kj::mv(promise);
  }

  kj::Promise<void> watch(WatchContext context) override {
    using Opened = std::shared_ptr<std::unique_ptr<kv::Watch>>;
    kv::WatchRequest request = read(context.getParams());
    const auto on_ready = std::make_shared<std::function<void()>>();
    const auto ask = [request, on_ready](kv::Store& store, const kv::Caller& caller,
                                         const kv::Then<Opened>& then) {
      auto opened = caller.account->has_room_for_watch()
                        ? store.watch(caller, request, [on_ready] { (*on_ready)(); })
                        : kv::Refusal{kv::Refusal::kTooManyWatches,
                                      "this connection has no room for another watch: see "
                                      "--max-client-buffer-bytes"};
      then({store.header(),
            opened ? kv::Outcome<Opened>(std::make_shared<Opened::element_type>(std::move(*opened)))
                   : opened.error()});
    };
    const auto fill = [client = client_, on_ready,
                       bytes = request.range.begin.size() + request.range.end.value_or("").size()](
                          const Opened& opened, auto out) {
      out.setWatch(serve_watch(*client, std::move(*opened), bytes, on_ready));
    };
    return answer<Opened>(kRead, context, ask, fill, request.from);
  }

  static void admit(kv::Store& store, const kv::Caller& caller, const kv::Then<>& then) {
    then({store.header(), store.access().authorize(caller, kv::any_user)});
  }

  kj::Promise<void> heads(HeadsContext context) override {
    const auto after_own_writes = [order = client_->order](kv::Store& store,
                                                           const kv::Caller& caller,
                                                           const kv::Then<>& then) {
      if (order->has_unanswered()) {
        store.when_saved([&store, caller, then](bool /*durable*/) { admit(store, caller, then); });
      } else {
        admit(store, caller, then);
      }
    };
    return answer<std::monostate>(kRead, context, after_own_writes, kNothing);
  }

  kj::Promise<void> status(StatusContext context) override {
    return answer<std::monostate>(
        kVitalRead, context, admit,
        [node = client_->node](std::monostate, auto out) { write_status(*node, out); });
  }

  kj::Promise<void> login(LoginContext context) override {
    using Login = std::shared_ptr<const kv::Login>;
    const auto ask = [in = context.getParams()](kv::Store& store, const kv::Caller& caller,
                                                const kv::Then<Login>& then) {
      if (store.access().accounts().enabled()) {
        store.auth().login(caller, in.getUser(), in.getPassword(), then);
      } else {
        then({store.header(), nullptr});
      }
    };
    const auto fill = [client = *client_](const Login& login, auto out) mutable {
      client.caller.login = login;
      out.setStore(serve_store(client));
    };
    return answer<Login>(kRead, context, ask, fill);
  }

  kj::Promise<void> grantLease(GrantLeaseContext context) override {
    return answer<kv::Lease>(
        kWrite, context,
        [in = context.getParams()](auto& store, auto& caller, auto then) {
          if (in.getSecondsLeft() == 0) {
            store.leases().grant(caller, in.getId(), in.getSeconds(), then);
          } else {
            store.leases().resume(caller, {in.getId(), in.getSeconds(), in.getSecondsLeft()}, then);
          }
        },
        kLease);
  }

  kj::Promise<void> keepAlive(KeepAliveContext context) override {
    return answer<kv::Lease>(
        kVitalWrite, context,
        [id = context.getParams().getId()](auto& store, auto& caller, auto then) {
          store.leases().keep_alive(caller, id, then);
        },
        kLease);
  }

  kj::Promise<void> revokeLease(RevokeLeaseContext context) override {
    return answer<std::monostate>(
        kWrite, context,
        [id = context.getParams().getId()](auto& store, auto& caller, auto then) {
          store.leases().revoke(caller, id, then);
        },
        kNothing);
  }

  kj::Promise<void> inspectLease(InspectLeaseContext context) override {
    return answer<kv::Leases::Inspection>(
        kRead, context,
        [in = context.getParams()](auto& store, auto& caller, auto then) {
          store.leases().inspect(caller, in.getId(), in.getWithKeys(), then);
        },
        kLease);
  }

  kj::Promise<void> listLeases(ListLeasesContext context) override {
    return answer<std::vector<kv::LeaseId>>(
        kRead, context,
        [](auto& store, auto& caller, auto then) { store.leases().list(caller, then); },
        [](const auto& ids, auto out) { out.setIds({ids.data(), ids.size()}); });
  }

  kj::Promise<void> replication(ReplicationContext context) override {
    const api::Options::Reader options = context.getParams().getOptions();
    const auto ask = [heads = net::read_ids(context.getParams().getHeads()), options](
                         auto& store, auto& caller, auto then) {
      store.waits().for_copies(caller, heads, options.getCopies(),
                               kv::Duration(options.getTimeoutMillis()), then);
    };
    return answer<kv::Waits::Copies>(kRead, context, ask,
                                     [&store = client_->store()](const auto& copies, auto out) {
                                       write_copies(store, copies, out);
                                     });
  }

  kj::Promise<void> resolve(ResolveContext context) override {
    const auto ask = [prefix = std::string(context.getParams().getPrefix())](
                         auto& store, auto& caller, auto then) {
      store.history_queries().resolve(caller, prefix, then);
    };
    return answer<crdt::ChangeId>(kRead, context, ask, [](const crdt::ChangeId& id, auto out) {
      net::write_id(id, out.initId());
    });
  }

  kj::Promise<void> log(LogContext context) override {
    const auto in = context.getParams();
    const auto ask = [before = in.hasBefore() ? std::optional(net::read_id(in.getBefore()))
                                              : std::nullopt,
                      limit = in.getLimit()](auto& store, auto& caller, auto then) {
      store.history_queries().log(caller, before, limit, then);
    };
    return answer<kv::Page<kv::Change>>(kRead, context, ask, [](const auto& page, auto out) {
      write_all(page.items, out.initChanges(length_of(page.items)));
      out.setMore(page.more);
    });
  }

  kj::Promise<void> show(ShowContext context) override {
    const auto ask = [id = net::read_id(context.getParams().getId())](auto& store, auto& caller,
                                                                      auto then) {
      store.history_queries().show(caller, id, then);
    };
    return answer<kv::HistoryQueries::Shown>(
        kRead, context, ask,
        [](const kv::Change& change, auto out) { write(change, out.initChange()); });
  }

  kj::Promise<void> diff(DiffContext context) override {
    const auto in = context.getParams();
    const auto ask = [from = net::read_ids(in.getFrom()), to = net::read_ids(in.getTo()),
                      range = read(in.getKeys()),
                      limit = in.getLimit()](auto& store, auto& caller, auto then) {
      store.history_queries().diff(caller, from, to, range, limit, then);
    };
    return answer<kv::Page<kv::Difference>>(kRead, context, ask, [](const auto& page, auto out) {
      write_all(page.items, out.initDifferences(length_of(page.items)));
      out.setMore(page.more);
    });
  }

  kj::Promise<void> conflicts(ConflictsContext context) override {
    const auto ask = [range = read(context.getParams().getKeys()),
                      limit = context.getParams().getLimit()](auto& store, auto& caller,
                                                              auto then) {
      store.history_queries().conflicts(caller, range, limit, then);
    };
    return answer<kv::Page<kv::Write>>(kRead, context, ask, kWrites);
  }

  kj::Promise<void> resolveConflict(ResolveConflictContext context) override {
    const auto ask = [resolution = read(context.getParams())](auto& store, auto& caller,
                                                              auto then) {
      store.resolutions().resolve(caller, resolution, then);
    };
    return answer<std::monostate>(kWrite, context, ask, kNothing);
  }

  kj::Promise<void> history(HistoryContext context) override {
    const auto ask = [key = string_of(context.getParams().getKey()),
                      limit = context.getParams().getLimit()](auto& store, auto& caller,
                                                              auto then) {
      store.history_queries().writes_of(caller, key, limit, then);
    };
    return answer<kv::Page<kv::Write>>(kRead, context, ask, kWrites);
  }

  kj::Promise<void> revert(RevertContext context) override {
    const auto ask = [id = net::read_id(context.getParams().getId()),
                      force = context.getParams().getForce()](auto& store, auto& caller,
                                                              auto then) {
      store.reverts().revert(caller, id, force, then);
    };
    return answer<std::uint64_t>(kWrite, context, ask,
                                 [](std::uint64_t keys, auto out) { out.setKeys(keys); });
  }

  kj::Promise<void> compact(CompactContext context) override {
    const auto ask = [revision = context.getParams().getRevision()](auto& store, auto& caller,
                                                                    auto then) {
      store.compactor().compact(caller, revision, then);
    };
    return answer<std::monostate>(kWrite, context, ask, kNothing);
  }

  kj::Promise<void> skipRevisions(SkipRevisionsContext context) override {
    const auto ask = [past = context.getParams().getPast()](auto& store, auto& caller, auto then) {
      store.revision_skip().skip_past(caller, past, then);
    };
    return answer<std::monostate>(kWrite, context, ask, kNothing);
  }

  kj::Promise<void> backup(BackupContext context) override {
    return answer<std::shared_ptr<kv::Backup>>(
        kRead, context, [](auto& store, auto& caller, auto then) { store.backup(caller, then); },
        [client = client_](const auto& backup, auto out) {
          out.setBackup(serve_backup(*client, backup));
        });
  }

  std::shared_ptr<const ClientContext> client_;
  net::Charge charge_;
};

}  // namespace

api::Store::Client serve_store(ClientContext client) {
  return kj::heap<StoreServer>(std::move(client));
}

}  // namespace skerry::rpc::native
