#include "rpc/capnp/client/client.h"

#include <chrono>
#include <thread>
#include <utility>

#include "rpc/capnp/client/channel.h"
#include "rpc/capnp/client/lease_holder.h"
#include "rpc/capnp/client/pipeline.h"

namespace skerry {
namespace {

using net::length_of;
using rpc::native::Channel;
using rpc::native::read;
using rpc::native::read_all;
using rpc::native::write;
using Remote = api::Store::Client;
using enum Channel::Repeat;

constexpr auto kNoResult = [](auto& /*response*/) { return std::monostate(); };
constexpr auto kLeaseIn = [](api::LeaseReply::Reader response) { return read(response); };
constexpr auto kWritesIn = [](api::Writes::Reader response) {
  return kv::Page<kv::Write>{read_all(response.getWrites()), response.getMore()};
};

// Makes one call on the Store: `method` starts its request, and `fill` sets the parameters.
template <typename T, typename Method, typename Fill, typename Take>
Client::Outcome<T> ask(Channel& channel, Channel::Repeat repeat, Method method, const Fill& fill,
                       Take take) {
  const auto send = [&](Remote& store) {
    auto request = (store.*method)(nullptr);
    fill(request);
    return request.send();
  };
  return channel.call<T>(repeat, send, take);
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

// Follows a watch on one connection, and moves `request` on to where it would resume.
Client::Outcome<> follow(Channel& channel, kv::WatchRequest& request, bool by_heads, bool& heard,
                         const std::function<bool(const Client::Events&)>& visit,
                         const std::stop_token& stop) {
  constexpr std::chrono::seconds kLongestQuiet{5};
  const auto resume_at = [&](const kv::Header& header) {
    request.start = by_heads ? 0 : header.revision + 1;
    request.from = by_heads ? header.heads : crdt::Heads();
  };
  const auto watch = channel.holder<api::Watch::Client>();
  const auto began = ask<kv::Header>(
      channel, kIfLost, &Remote::watchRequest,
      [&](auto& out) {
        write(request, out);
        out.getOptions().setTimeoutMillis(channel.wait_millis());
      },
      [watch](auto& response) {
        *watch = response.getWatch();
        return read(response.getHeader());
      });
  if (!began) {
    return began.error();
  }
  heard = true;
  if (request.start == 0 && request.from.empty()) {
    resume_at(*began);
  }
  for (;;) {
    auto next = channel.exchange<Client::Events>(
        [&](Remote&) { return (*watch)->nextRequest().send(); },
        [](auto& response) {
          return Client::Events{read(response.getHeader()), read_all(response.getEvents())};
        },
        kLongestQuiet, stop);
    if (!next) {
      return stop.stop_requested() ? Client::Outcome<>() : next.error();
    }
    if (next->header.revision >= request.start) {
      resume_at(next->header);
    }
    std::erase_if(next->events, [&](const kv::WatchEvent& event) {
      return event.is_delete ? request.skip_deletes : request.skip_puts;
    });
    if (!next->events.empty() && !visit(*next)) {
      return {};
    }
  }
}

Client::Outcome<kv::Lease> refresh(Channel& channel, kv::LeaseId id) {
  return ask<kv::Lease>(
      channel, kIfLost, &Remote::keepAliveRequest, [&](auto& out) { out.setId(id); }, kLeaseIn);
}

}  // namespace

struct Client::Parts {
  explicit Parts(std::unique_ptr<Channel> opened) : channel(std::move(opened)) {}
  ~Parts() { pipeline->drain(); }

  std::unique_ptr<Channel> channel;
  std::shared_ptr<rpc::native::Pipeline> pipeline =
      std::make_shared<rpc::native::Pipeline>(*channel);
  rpc::native::LeaseHolder holder{[this](kv::LeaseId id) {
    const Outcome<kv::Lease> lease = refresh(*channel, id);
    return lease || lease.error().code != Failure::kNotFound;
  }};
};

Client::Client(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
Client::Client(Client&&) noexcept = default;
Client& Client::operator=(Client&&) noexcept = default;
Client::~Client() = default;

Client::Outcome<Client> Client::connect(Options options) {
  auto channel = Channel::open(std::move(options));
  if (!channel) {
    return channel.error();
  }
  return Client(std::make_unique<Parts>(std::move(*channel)));
}

Client::Outcome<Client::Answer> Client::call(const kv::Request& request, std::size_t copies) {
  auto answers = batch({request}, copies);
  if (!answers) {
    return answers.error();
  }
  return std::move(answers->front());
}

std::future<Client::Outcome<Client::Answer>> Client::send(kv::Request request, std::size_t copies) {
  return parts_->pipeline->send(std::move(request), copies);
}

Client::Outcome<std::vector<Client::Outcome<Client::Answer>>> Client::batch(
    const std::vector<kv::Request>& requests, std::size_t copies) {
  using Answers = std::vector<Outcome<Answer>>;
  Channel& channel = *parts_->channel;
  const auto fill = [&](auto& out) {
    rpc::native::write_all(requests, out.initRequests(length_of(requests)));
    out.getOptions().setCopies(
        static_cast<std::uint16_t>(std::min<std::size_t>(copies, UINT16_MAX)));
    out.getOptions().setTimeoutMillis(channel.wait_millis());
  };
  const auto take = [&channel, size = requests.size()](auto& response) -> Outcome<Answers> {
    KJ_REQUIRE(response.getReplies().size() == size, "a reply for each request");
    Answers answers =
        net::read_list(response.getReplies(), [&](api::Reply::Reader reply) -> Outcome<Answer> {
          channel.saw(reply.getHeader());
          if (reply.isError()) {
            return Channel::failure_in(reply.getError());
          }
          return Answer{read(reply.getHeader()), read(reply)};
        });
    const auto lacks_login = [](const Outcome<Answer>& answer) {
      return !answer && answer.error().code == Failure::kUnauthenticated;
    };
    if (size > 0 && std::ranges::all_of(answers, lacks_login)) {
      return answers.front().error();
    }
    return answers;
  };
  const auto reads = [](const kv::Request& request) {
    return std::holds_alternative<kv::RangeRequest>(request.op);
  };
  return ask<Answers>(channel, std::ranges::all_of(requests, reads) ? kIfLost : kNever,
                      &Remote::batchRequest, fill, take);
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
                                        kv::LeaseId lease) {
  const Outcome<Answer> answer =
      call({kv::PutRequest{std::string(key), std::string(value), lease}});
  return answer ? Outcome<kv::Header>(answer->header) : answer.error();
}

Client::Outcome<> Client::watch(kv::WatchRequest request,
                                const std::function<bool(const Events&)>& visit,
                                const std::stop_token& stop) {
  const Outcome<NodeStatus> node = status();
  if (!node) {
    return node.error();
  }
  for (auto last_heard = std::chrono::steady_clock::now();;
       std::this_thread::sleep_for(std::chrono::milliseconds(100))) {
    bool heard = false;
    Outcome<> ended = follow(*parts_->channel, request, !node->mergeable, heard, visit, stop);
    last_heard = heard ? std::chrono::steady_clock::now() : last_heard;
    if (ended || ended.error().code != Failure::kUnreachable || stop.stop_requested() ||
        std::chrono::steady_clock::now() - last_heard > parts_->channel->options().timeout) {
      return stop.stop_requested() ? Outcome<>() : ended;
    }
  }
}

Client::Outcome<kv::Lease> Client::hold_lease(std::int64_t seconds) {
  Outcome<kv::Lease> lease = grant_lease(seconds);
  if (lease) {
    parts_->holder.hold(*lease);
  }
  return lease;
}

Client::Outcome<kv::Lease> Client::grant_lease(std::int64_t seconds) {
  return ask<kv::Lease>(
      *parts_->channel, kIfLost, &Remote::grantLeaseRequest,
      [&](auto& out) { out.setSeconds(seconds); }, kLeaseIn);
}

Client::Outcome<kv::Lease> Client::resume_lease(const kv::Lease& lease) {
  const auto fill = [&](auto& out) {
    out.setId(lease.id);
    out.setSeconds(lease.granted_seconds);
    if (lease.remaining_seconds < lease.granted_seconds) {
      out.setSecondsLeft(std::max<std::int64_t>(lease.remaining_seconds, 1));
    }
  };
  return ask<kv::Lease>(*parts_->channel, kIfLost, &Remote::grantLeaseRequest, fill, kLeaseIn);
}

Client::Outcome<kv::Lease> Client::keep_alive(kv::LeaseId id) {
  return refresh(*parts_->channel, id);
}

Client::Outcome<> Client::revoke_lease(kv::LeaseId id) {
  parts_->holder.release(id);
  return ask<std::monostate>(
      *parts_->channel, kNever, &Remote::revokeLeaseRequest, [&](auto& out) { out.setId(id); },
      kNoResult);
}

Client::Outcome<kv::Lease> Client::inspect_lease(kv::LeaseId id) {
  const auto fill = [&](auto& out) {
    out.setId(id);
    out.setWithKeys(true);
  };
  return ask<kv::Lease>(*parts_->channel, kIfLost, &Remote::inspectLeaseRequest, fill, kLeaseIn);
}

Client::Outcome<std::vector<kv::LeaseId>> Client::leases() {
  return ask<std::vector<kv::LeaseId>>(
      *parts_->channel, kIfLost, &Remote::listLeasesRequest, [](auto&) {},
      [](auto& response) {
        return net::read_list(response.getIds(), [](kv::LeaseId id) { return id; });
      });
}

Client::Outcome<kv::Header> Client::heads(const crdt::Heads& after) {
  const auto fill = [&](auto& out) {
    net::write_ids(after, out.getOptions().initAfter(length_of(after)));
    out.getOptions().setTimeoutMillis(parts_->channel->wait_millis());
  };
  return ask<kv::Header>(*parts_->channel, kIfLost, &Remote::headsRequest, fill,
                         [](auto& response) { return read(response.getHeader()); });
}

Client::Outcome<std::vector<Client::Copy>> Client::replication(const crdt::Heads& heads,
                                                               std::size_t copies) {
  const auto fill = [&](auto& out) {
    net::write_ids(heads, out.initHeads(length_of(heads)));
    out.getOptions().setCopies(
        static_cast<std::uint16_t>(std::min<std::size_t>(copies, UINT16_MAX)));
    out.getOptions().setTimeoutMillis(parts_->channel->wait_millis());
  };
  return ask<std::vector<Copy>>(
      *parts_->channel, kIfLost, &Remote::replicationRequest, fill, [](auto& response) {
        return net::read_list(response.getCopies(), [](api::Copy::Reader copy) {
          return Copy{copy.getName(), copy.getHeld()};
        });
      });
}

Client::Outcome<crdt::ChangeId> Client::resolve(const std::string& hex_prefix) {
  return ask<crdt::ChangeId>(
      *parts_->channel, kIfLost, &Remote::resolveRequest,
      [&](auto& out) { out.setPrefix(hex_prefix); },
      [](auto& response) { return net::read_id(response.getId()); });
}

Client::Outcome<kv::Page<kv::Change>> Client::log(std::uint32_t limit,
                                                  const std::optional<crdt::ChangeId>& before) {
  const auto fill = [&](auto& out) {
    out.setLimit(limit);
    if (before) {
      net::write_id(*before, out.initBefore());
    }
  };
  return ask<kv::Page<kv::Change>>(
      *parts_->channel, kIfLost, &Remote::logRequest, fill, [](auto& response) {
        return kv::Page<kv::Change>{read_all(response.getChanges()), response.getMore()};
      });
}

Client::Outcome<kv::Change> Client::show(const crdt::ChangeId& id) {
  return ask<kv::Change>(
      *parts_->channel, kIfLost, &Remote::showRequest,
      [&](auto& out) { net::write_id(id, out.initId()); },
      [](auto& response) { return read(response.getChange()); });
}

Client::Outcome<kv::Page<kv::Difference>> Client::diff(const crdt::Heads& from,
                                                       const crdt::Heads& to,
                                                       const kv::KeyRange& range,
                                                       std::uint32_t limit) {
  const auto fill = [&](auto& out) {
    net::write_ids(from, out.initFrom(length_of(from)));
    net::write_ids(to, out.initTo(length_of(to)));
    write(range, out.initKeys());
    out.setLimit(limit);
  };
  return ask<kv::Page<kv::Difference>>(
      *parts_->channel, kIfLost, &Remote::diffRequest, fill, [](auto& response) {
        return kv::Page<kv::Difference>{read_all(response.getDifferences()), response.getMore()};
      });
}

Client::Outcome<kv::Page<kv::Write>> Client::conflicts(const kv::KeyRange& range,
                                                       std::uint32_t limit) {
  const auto fill = [&](auto& out) {
    write(range, out.initKeys());
    out.setLimit(limit);
  };
  return ask<kv::Page<kv::Write>>(*parts_->channel, kIfLost, &Remote::conflictsRequest, fill,
                                  kWritesIn);
}

Client::Outcome<kv::Page<kv::Write>> Client::history(std::string_view key, std::uint32_t limit) {
  const auto fill = [&](auto& out) {
    out.setKey(net::data_of(key));
    out.setLimit(limit);
  };
  return ask<kv::Page<kv::Write>>(*parts_->channel, kIfLost, &Remote::historyRequest, fill,
                                  kWritesIn);
}

Client::Outcome<std::uint64_t> Client::revert(const crdt::ChangeId& id, bool force) {
  const auto fill = [&](auto& out) {
    net::write_id(id, out.initId());
    out.setForce(force);
  };
  return ask<std::uint64_t>(*parts_->channel, kNever, &Remote::revertRequest, fill,
                            [](auto& response) { return response.getKeys(); });
}

Client::Outcome<> Client::compact(kv::Revision revision) {
  return ask<std::monostate>(
      *parts_->channel, kNever, &Remote::compactRequest,
      [&](auto& out) { out.setRevision(revision); }, kNoResult);
}

Client::Outcome<> Client::skip_revisions(kv::Revision past) {
  return ask<std::monostate>(
      *parts_->channel, kIfLost, &Remote::skipRevisionsRequest,
      [&](auto& out) { out.setPast(past); }, kNoResult);
}

Client::Outcome<Client::NodeStatus> Client::status() {
  return ask<NodeStatus>(
      *parts_->channel, kIfLost, &Remote::statusRequest, [](auto&) {}, read_status);
}

Client::Outcome<> Client::backup(const std::function<bool(std::string_view)>& take) {
  Channel& channel = *parts_->channel;
  const auto backup = channel.holder<api::Backup::Client>();
  Outcome<> begun = ask<std::monostate>(
      channel, kIfLost, &Remote::backupRequest, [](auto&) {},
      [backup](auto& response) {
        *backup = response.getBackup();
        return std::monostate();
      });
  while (begun) {
    const auto bytes = channel.exchange<std::string>(
        [&](Remote&) { return (*backup)->nextRequest().send(); },
        [](auto& response) { return rpc::native::string_of(response.getBytes()); });
    if (!bytes || bytes->empty() || !take(*bytes)) {
      return bytes.status();
    }
  }
  return begun;
}

}  // namespace skerry
