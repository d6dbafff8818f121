#include "rpc/capnp/client/client.h"

#include <algorithm>
#include <chrono>
#include <iterator>
#include <span>
#include <utility>

#include "rpc/capnp/client/channel.h"
#include "rpc/capnp/client/lease_holder.h"
#include "rpc/capnp/client/send_window.h"
#include "rpc/capnp/client/watcher.h"

namespace skerry {
namespace {

using net::length_of;
using rpc::native::Answered;
using rpc::native::Channel;
using rpc::native::FreshLease;
using rpc::native::kNoParams;
using rpc::native::read;
using rpc::native::read_all;
using rpc::native::Terms;
using rpc::native::write;
using Remote = api::Store::Client;
using Answers = std::vector<Client::Outcome<Client::Answer>>;

constexpr auto kNoResult = [](auto /*results*/) { return std::monostate(); };
constexpr auto kHeaderIn = [](auto results) { return read(results.getHeader()); };
constexpr auto kAnswerIn = [](api::Reply::Reader reply) {
  return Client::Answer{read(reply.getHeader()), read(reply)};
};
constexpr auto kWritesIn = [](api::Writes::Reader results) {
  return kv::Page<kv::Write>{read_all(results.getWrites()), results.getMore()};
};

Terms write_terms(const Channel& channel, std::size_t copies) {
  return {.writes = true,
          .repeats = false,
          .copies = copies,
          .wait = copies > 1 ? channel.timeout() : net::Duration()};
}

// For a write that does no harm if it is made twice.
Terms repeatable(Terms terms) {
  terms.repeats = true;
  return terms;
}

// Adds whether the request may write, and its size.
void add_terms_of(const kv::Request& request, Terms& terms) {
  constexpr std::size_t kStructBytes = 96;
  terms.bytes += kStructBytes;
  if (const auto* const txn = std::get_if<kv::TxnRequest>(&request.op)) {
    for (const std::vector<kv::Request>* branch : {&txn->success, &txn->failure}) {
      for (const kv::Request& step : *branch) {
        add_terms_of(step, terms);
      }
    }
    return;
  }
  terms.writes |= !std::holds_alternative<kv::RangeRequest>(request.op);
  if (const auto* const put = std::get_if<kv::PutRequest>(&request.op)) {
    terms.bytes += put->key.size() + put->value.size();
  }
}

Terms terms_for(const Channel& channel, std::span<const kv::Request> requests, std::size_t copies) {
  Terms terms = write_terms(channel, copies);
  terms.writes = false;
  for (const kv::Request& request : requests) {
    add_terms_of(request, terms);
  }
  terms.repeats = !terms.writes;
  return terms;
}

std::future<Client::Outcome<Client::Answer>> send_request(Channel& channel,
                                                          const kv::Request& request, Terms terms,
                                                          std::function<void()> on_end = {}) {
  const auto send = [&](auto method, const auto& op) {
    return channel.send<Client::Answer>(
        method, std::move(terms), [&](auto out) { write(op, out); }, kAnswerIn, std::move(on_end));
  };
  return std::visit(
      kv::Overloaded{
          [&](const kv::RangeRequest& op) { return send(&Remote::rangeRequest, op); },
          [&](const kv::PutRequest& op) { return send(&Remote::putRequest, op); },
          [&](const kv::DeleteRequest& op) { return send(&Remote::deleteRequest, op); },
          [&](const kv::TxnRequest& op) { return send(&Remote::txnRequest, op); },
          [&](const kv::IncrementRequest& op) { return send(&Remote::incrementRequest, op); }},
      request.op);
}

Client::Outcome<Answers> read_answers(api::Store::BatchResults::Reader results,
                                      const Answered& answered) {
  Answers answers = net::read_list(
      results.getReplies(), [&](api::Reply::Reader reply) -> Client::Outcome<Client::Answer> {
        answered.saw(reply.getHeader());
        if (reply.isError()) {
          return answered.failure_in(reply.getError(), reply.getHeader());
        }
        return kAnswerIn(reply);
      });
  const auto lacks_login = [](const Client::Outcome<Client::Answer>& answer) {
    return !answer && answer.error().code == Client::Failure::kUnauthenticated;
  };
  if (!answers.empty() && std::ranges::all_of(answers, lacks_login)) {
    return answers.front().error();
  }
  return answers;
}

// One that is too large for a message goes in halves, so that only a request that is too large by
// itself fails.
Client::Outcome<Answers> run_batch(Channel& channel, std::span<const kv::Request> requests,
                                   std::size_t copies) {
  const auto fill = [&](auto out) {
    rpc::native::write_all(requests, out.initRequests(length_of(requests)));
  };
  const auto take = [size = requests.size()](api::Store::BatchResults::Reader results,
                                             const Answered& answered) {
    net::require(results.getReplies().size() == size, "there is a reply for each request");
    return read_answers(results, answered);
  };
  if (requests.size() <= rpc::native::kMaxBatchRequests) {
    Client::Outcome<Answers> whole =
        channel
            .send<Answers>(&Remote::batchRequest, terms_for(channel, requests, copies), fill, take)
            .get();
    if (whole || whole.error().code != Client::Failure::kTooLarge) {
      return whole;
    }
    if (requests.size() <= 1) {
      return Answers(requests.size(), whole.error());
    }
  }
  Answers answers;
  for (const auto half :
       {requests.first(requests.size() / 2), requests.subspan(requests.size() / 2)}) {
    Client::Outcome<Answers> part = run_batch(channel, half, copies);
    std::ranges::move(part ? std::move(*part) : Answers(half.size(), part.error()),
                      std::back_inserter(answers));
  }
  return answers;
}

Client::Outcome<kv::Lease> lease_in(const Client::Outcome<FreshLease>& fresh) {
  return fresh ? Client::Outcome<kv::Lease>(fresh->lease) : fresh.error();
}

Client::NodeStatus read_status(api::Status::Reader in) {
  const auto read_peer = [](api::Status::Peer::Reader peer) {
    return Client::Peer{
        peer.getName(),
        net::read_texts(peer.getUrls()),
        peer.getConnected(),
        peer.getInStep(),
        peer.getProblem(),
        peer.getInReach(),
        peer.getClockSkew().isMillis()
            ? std::optional(std::chrono::milliseconds(peer.getClockSkew().getMillis()))
            : std::nullopt};
  };
  return {read(in.getHeader()),
          in.getName(),
          in.getMember(),
          in.getCluster(),
          in.getVersion(),
          in.getKeys(),
          in.getChanges(),
          in.getDiskFailed(),
          net::read_list(in.getPeers(), read_peer),
          in.getMergeable(),
          in.getSpaceAlarm(),
          in.getStoredBytes(),
          in.getFilling(),
          net::read_texts(in.getTwins()),
          in.getFormat() == 0 ? 1 : in.getFormat(),
          net::read_texts(in.getFormatHeldBy()),
          std::chrono::milliseconds(in.getTimeLeadMillis())};
}

}  // namespace

struct Client::Parts {
  explicit Parts(rpc::native::Endpoints parsed) : endpoints(std::move(parsed)) {}
  ~Parts() { window.await_empty(); }

  template <typename T = std::monostate, typename Method, typename Fill, typename Take>
  Outcome<T> ask(Method method, Terms terms, const Fill& fill, Take take) {
    return channel.send<T>(method, std::move(terms), fill, take).get();
  }

  // A lease that is granted twice leaves one that nobody knows of, and that runs out.
  Outcome<FreshLease> grant(std::int64_t seconds, std::size_t copies) {
    return ask<FreshLease>(
        &Remote::grantLeaseRequest, repeatable(write_terms(channel, copies)),
        [&](auto out) { out.setSeconds(seconds); }, &FreshLease::in);
  }

  Outcome<FreshLease> keep_alive(kv::LeaseId id, std::size_t copies) {
    return send_keep_alive(channel, id, repeatable(write_terms(channel, copies))).get();
  }

  // It is held from the start, since copies may take longer than its term.
  template <typename Begin>
  Outcome<kv::Lease> hold(const Begin& begin, std::size_t copies, LeaseListener listener) {
    const auto asked_at = std::chrono::steady_clock::now();
    const Outcome<FreshLease> fresh = begin();
    if (!fresh) {
      return fresh.error();
    }
    holder.hold(*fresh, asked_at, std::move(listener));
    const Outcome<FreshLease> copied = copies > 1 ? keep_alive(fresh->lease.id, copies) : fresh;
    if (!copied) {
      holder.release(fresh->lease.id);
    }
    return lease_in(copied);
  }

  rpc::native::Endpoints endpoints;
  rpc::native::SendWindow window;
  net::LoopThread thread;
  Channel channel{thread, endpoints, endpoints.options().timeout};
  rpc::native::LeaseHolder holder{thread, endpoints, channel};
};

Client::Client(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
Client::Client(Client&&) noexcept = default;
Client& Client::operator=(Client&&) noexcept = default;
Client::~Client() = default;

Client::Outcome<Client> Client::connect(Options options) {
  Outcome<rpc::native::Endpoints> endpoints = rpc::native::Endpoints::parse(std::move(options));
  if (!endpoints) {
    return endpoints.error();
  }
  auto parts = std::make_unique<Parts>(std::move(*endpoints));
  if (const Outcome<> connected = parts->channel.connect(); !connected) {
    return connected.error();
  }
  return Client(std::move(parts));
}

Client::Outcome<Client::Answer> Client::call(const kv::Request& request, std::size_t copies) {
  Channel& channel = parts_->channel;
  return send_request(channel, request, terms_for(channel, {&request, 1}, copies)).get();
}

std::future<Client::Outcome<Client::Answer>> Client::send(const kv::Request& request,
                                                          std::size_t copies) {
  Terms terms = terms_for(parts_->channel, {&request, 1}, copies);
  terms.repeats = false;  // A read would then see the writes that were sent after it.
  const std::size_t bytes = terms.bytes;
  parts_->window.enter(bytes);
  return send_request(parts_->channel, request, std::move(terms),
                      [window = &parts_->window, bytes] { window->leave(bytes); });
}

Client::Outcome<Answers> Client::batch(const std::vector<kv::Request>& requests,
                                       std::size_t copies) {
  return run_batch(parts_->channel, requests, copies);
}

Client::Outcome<std::optional<kv::KeyValue>> Client::get(std::string_view key) {
  Outcome<Answer> answer =
      call({kv::RangeRequest{.range = kv::KeyRange::only(key), .with_hashes = true}});
  if (!answer) {
    return answer.error();
  }
  std::vector<kv::KeyValue>& kvs = std::get<kv::RangeResponse>(answer->response.result).kvs;
  return kvs.empty() ? std::nullopt : std::optional(std::move(kvs.front()));
}

Client::Outcome<kv::Header> Client::put(std::string_view key, std::string_view value,
                                        kv::LeaseId lease, std::size_t copies) {
  const Outcome<Answer> answer =
      call({kv::PutRequest{std::string(key), std::string(value), lease}}, copies);
  return answer ? Outcome<kv::Header>(answer->header) : answer.error();
}

Client::Outcome<> Client::watch(kv::WatchRequest request,
                                const std::function<bool(const Events&)>& visit,
                                const std::stop_token& stop) {
  return rpc::native::Watcher(parts_->channel, std::move(request), visit, stop).run();
}

Client::Outcome<kv::Lease> Client::hold_lease(std::int64_t seconds, std::size_t copies,
                                              LeaseListener listener) {
  return parts_->hold([&] { return parts_->grant(seconds, 0); }, copies, std::move(listener));
}

Client::Outcome<kv::Lease> Client::adopt_lease(kv::LeaseId id, std::size_t copies,
                                               LeaseListener listener) {
  return parts_->hold([&] { return parts_->keep_alive(id, 0); }, copies, std::move(listener));
}

Client::Outcome<kv::Lease> Client::grant_lease(std::int64_t seconds, std::size_t copies) {
  return lease_in(parts_->grant(seconds, copies));
}

Client::Outcome<kv::Lease> Client::resume_lease(const kv::Lease& lease) {
  const auto fill = [&](auto out) {
    out.setId(lease.id);
    out.setSeconds(lease.granted_seconds);
    if (lease.remaining_seconds < lease.granted_seconds) {
      out.setSecondsLeft(std::max<std::int64_t>(lease.remaining_seconds, 1));
    }
  };
  return lease_in(parts_->ask<FreshLease>(&Remote::grantLeaseRequest,
                                          write_terms(parts_->channel, 0), fill, &FreshLease::in));
}

Client::Outcome<kv::Lease> Client::keep_alive(kv::LeaseId id, std::size_t copies) {
  return lease_in(parts_->keep_alive(id, copies));
}

Client::Outcome<> Client::revoke_lease(kv::LeaseId id, std::size_t copies) {
  parts_->holder.release(id);
  return parts_->ask(
      &Remote::revokeLeaseRequest, write_terms(parts_->channel, copies),
      [&](auto out) { out.setId(id); }, kNoResult);
}

Client::Outcome<kv::Lease> Client::inspect_lease(kv::LeaseId id) {
  const auto fill = [&](auto out) {
    out.setId(id);
    out.setWithKeys(true);
  };
  return lease_in(parts_->ask<FreshLease>(&Remote::inspectLeaseRequest, {}, fill, &FreshLease::in));
}

Client::Outcome<std::vector<kv::LeaseId>> Client::leases() {
  return parts_->ask<std::vector<kv::LeaseId>>(
      &Remote::listLeasesRequest, {}, kNoParams, [](auto results) {
        return net::read_list(results.getIds(), [](kv::LeaseId id) { return id; });
      });
}

Client::Outcome<kv::Header> Client::heads(const crdt::Heads& after) {
  const Terms terms{.after = after,
                    .wait = after.empty() ? net::Duration() : parts_->channel.timeout()};
  return parts_->ask<kv::Header>(&Remote::headsRequest, terms, kNoParams, kHeaderIn);
}

Client::Outcome<std::vector<Client::Copy>> Client::replication(const crdt::Heads& heads,
                                                               std::size_t copies) {
  return parts_->ask<std::vector<Copy>>(
      &Remote::replicationRequest, {.copies = copies, .wait = parts_->channel.timeout()},
      [&](auto out) { net::write_ids(heads, out.initHeads(length_of(heads))); },
      [](auto results) {
        return net::read_list(results.getCopies(), [](api::Copy::Reader copy) {
          return Copy{copy.getName(), copy.getHeld()};
        });
      });
}

Client::Outcome<crdt::ChangeId> Client::resolve(const std::string& hex_prefix) {
  return parts_->ask<crdt::ChangeId>(
      &Remote::resolveRequest, {}, [&](auto out) { out.setPrefix(hex_prefix); },
      [](auto results) { return net::read_id(results.getId()); });
}

Client::Outcome<kv::Page<kv::Change>> Client::log(std::uint32_t limit,
                                                  const std::optional<crdt::ChangeId>& before) {
  const auto fill = [&](auto out) {
    out.setLimit(limit);
    if (before) {
      net::write_id(*before, out.initBefore());
    }
  };
  return parts_->ask<kv::Page<kv::Change>>(&Remote::logRequest, {}, fill, [](auto results) {
    return kv::Page<kv::Change>{read_all(results.getChanges()), results.getMore()};
  });
}

Client::Outcome<kv::Change> Client::show(const crdt::ChangeId& id) {
  return parts_->ask<kv::Change>(
      &Remote::showRequest, {}, [&](auto out) { net::write_id(id, out.initId()); },
      [](auto results) { return read(results.getChange()); });
}

Client::Outcome<kv::Page<kv::Difference>> Client::diff(const crdt::Heads& from,
                                                       const crdt::Heads& to,
                                                       const kv::KeyRange& range,
                                                       std::uint32_t limit) {
  const auto fill = [&](auto out) {
    net::write_ids(from, out.initFrom(length_of(from)));
    net::write_ids(to, out.initTo(length_of(to)));
    write(range, out.initKeys());
    out.setLimit(limit);
  };
  return parts_->ask<kv::Page<kv::Difference>>(&Remote::diffRequest, {}, fill, [](auto results) {
    return kv::Page<kv::Difference>{read_all(results.getDifferences()), results.getMore()};
  });
}

Client::Outcome<kv::Page<kv::Write>> Client::conflicts(const kv::KeyRange& range,
                                                       std::uint32_t limit) {
  const auto fill = [&](auto out) {
    write(range, out.initKeys());
    out.setLimit(limit);
  };
  return parts_->ask<kv::Page<kv::Write>>(&Remote::conflictsRequest, {}, fill, kWritesIn);
}

Client::Outcome<kv::Header> Client::resolve_conflict(const kv::Resolution& resolution,
                                                     std::size_t copies) {
  return parts_->ask<kv::Header>(
      &Remote::resolveConflictRequest, write_terms(parts_->channel, copies),
      [&](auto out) { write(resolution, out); }, kHeaderIn);
}

Client::Outcome<kv::Page<kv::Write>> Client::history(std::string_view key, std::uint32_t limit) {
  const auto fill = [&](auto out) {
    out.setKey(net::data_of(key));
    out.setLimit(limit);
  };
  return parts_->ask<kv::Page<kv::Write>>(&Remote::historyRequest, {}, fill, kWritesIn);
}

Client::Outcome<std::uint64_t> Client::revert(const crdt::ChangeId& id, bool force,
                                              std::size_t copies) {
  const auto fill = [&](auto out) {
    net::write_id(id, out.initId());
    out.setForce(force);
  };
  return parts_->ask<std::uint64_t>(&Remote::revertRequest, write_terms(parts_->channel, copies),
                                    fill, [](auto results) { return results.getKeys(); });
}

Client::Outcome<> Client::compact(kv::Revision revision) {
  return parts_->ask(
      &Remote::compactRequest, write_terms(parts_->channel, 0),
      [&](auto out) { out.setRevision(revision); }, kNoResult);
}

Client::Outcome<> Client::skip_revisions(kv::Revision past) {
  return parts_->ask(
      &Remote::skipRevisionsRequest, repeatable(write_terms(parts_->channel, 0)),
      [&](auto out) { out.setPast(past); }, kNoResult);
}

Client::Outcome<Client::NodeStatus> Client::status() {
  return parts_->ask<NodeStatus>(&Remote::statusRequest, {}, kNoParams, read_status);
}

Client::Outcome<> Client::backup(const std::function<bool(std::string_view)>& take) {
  using Source = std::shared_ptr<const rpc::native::Capability>;
  const Outcome<Source> source = parts_->ask<Source>(
      &Remote::backupRequest, {}, kNoParams,
      [](auto /*results*/, const Answered& answered) { return answered.capability(); });
  while (source) {
    const Outcome<std::string> bytes = parts_->ask<std::string>(
        &api::Backup::Client::nextRequest, {.repeats = false, .target = *source}, kNoParams,
        [](auto results) { return rpc::native::string_of(results.getBytes()); });
    if (!bytes || bytes->empty() || !take(*bytes)) {
      return bytes.status();
    }
  }
  return source.status();
}

}  // namespace skerry
