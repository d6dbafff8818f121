#include "rpc/capnp/client.h"

#include <capnp/rpc-twoparty.h>
#include <kj/async-io.h>
#include <kj/debug.h>

#include <limits>
#include <utility>

#include "net/capnp_heads.h"
#include "rpc/capnp/encoding.h"
#include "rpc/capnp/lists.h"

namespace skerry::rpc::native {
namespace {

using Failure = Client::Failure;

// A thread has one KJ loop, which its clients share.
std::shared_ptr<kj::AsyncIoContext> thread_io() {
  thread_local std::weak_ptr<kj::AsyncIoContext> shared;
  std::shared_ptr<kj::AsyncIoContext> io = shared.lock();
  if (!io) {
    shared = io = std::make_shared<kj::AsyncIoContext>(kj::setupAsyncIo());
  }
  return io;
}

// Turns what KJ throws into a failure.
template <typename Work>
auto guarded(const std::string& url, const Work& work) -> decltype(work()) {
  try {
    return work();
  } catch (const kj::Exception& thrown) {
    std::string cause = thrown.getDescription().cStr();
    if (constexpr std::string_view kRemote = "remote exception: "; cause.starts_with(kRemote)) {
      return Failure{Failure::Kind::kRefused, cause.substr(kRemote.size())};
    }
    return Failure{Failure::Kind::kUnreachable, "no answer from " + url + ": " + cause};
  }
}

Failure refused(api::Error::Reader error) { return {Failure::Kind::kRefused, error.getMessage()}; }

Client::Outcome<Client::Answer> read_answer(api::Reply::Reader reply) {
  if (reply.isError()) {
    return refused(reply.getError());
  }
  return Client::Answer{read(reply.getHeader()), read(reply)};
}

Client::Peer read_peer(api::Status::Peer::Reader in) {
  Client::Peer peer{in.getName(), {}, in.getConnected(), in.getInStep(), in.getProblem()};
  for (const capnp::Text::Reader url : in.getUrls()) {
    peer.urls.emplace_back(url);
  }
  return peer;
}

}  // namespace

class Client::Connection {
 public:
  Connection(const net::Address& address, std::chrono::milliseconds timeout)
      : url_(address.url()),
        timeout_(timeout),
        io_(thread_io()),
        stream_(dial(address)),
        // A reply may be as large as the store.
        network_(*stream_, capnp::rpc::twoparty::Side::CLIENT,
                 {std::numeric_limits<std::uint64_t>::max(), kNestingLimit}),
        rpc_(capnp::makeRpcClient(network_)),
        store_(bootstrap()) {}

  const std::string& url() const { return url_; }
  api::Store::Client& store() { return store_; }
  kj::WaitScope& scope() { return io_->waitScope; }

  template <typename T>
  T await(kj::Promise<T>&& promise) {
    // The timer's idea of now moves only while the loop runs.
    const kj::TimePoint deadline =
        kj::systemPreciseMonotonicClock().now() + timeout_.count() * kj::MILLISECONDS;
    return io_->provider->getTimer().timeoutAt(deadline, kj::mv(promise)).wait(scope());
  }

 private:
  static constexpr int kNestingLimit = 256;

  kj::Own<kj::AsyncIoStream> dial(const net::Address& address) {
    const std::string target =
        address.is_unix() ? "unix:" + address.path : url_.substr(url_.find("//") + 2);
    auto resolved = await(io_->provider->getNetwork().parseAddress(target));
    return await(resolved->connect());
  }

  api::Store::Client bootstrap() {
    capnp::MallocMessageBuilder message;
    auto server = message.initRoot<capnp::rpc::twoparty::VatId>();
    server.setSide(capnp::rpc::twoparty::Side::SERVER);
    return rpc_.bootstrap(server).castAs<api::Store>();
  }

  std::string url_;
  std::chrono::milliseconds timeout_;
  std::shared_ptr<kj::AsyncIoContext> io_;
  kj::Own<kj::AsyncIoStream> stream_;
  capnp::TwoPartyVatNetwork network_;
  capnp::RpcSystem<capnp::rpc::twoparty::VatId> rpc_;
  api::Store::Client store_;
};

Client::Client(std::unique_ptr<Connection> connection) : connection_(std::move(connection)) {}
Client::Client(Client&&) noexcept = default;
Client& Client::operator=(Client&&) noexcept = default;
Client::~Client() = default;

Client::Outcome<Client> Client::connect(const net::Address& address,
                                        std::chrono::milliseconds timeout) {
  return guarded(address.url(), [&]() -> Outcome<Client> {
    return Client(std::make_unique<Connection>(address, timeout));
  });
}

Client::Outcome<Client::Answer> Client::call(const kv::Request& request) {
  auto answers = batch({request});
  if (!answers) {
    return answers.error();
  }
  return std::move(answers->front());
}

Client::Outcome<std::vector<Client::Outcome<Client::Answer>>> Client::batch(
    const std::vector<kv::Request>& requests) {
  return guarded(connection_->url(), [&]() -> Outcome<std::vector<Outcome<Answer>>> {
    auto call = connection_->store().batchRequest();
    write_list(requests, call.initRequests(net::length_of(requests)), write);
    const auto results = connection_->await(call.send());
    KJ_REQUIRE(results.getReplies().size() == requests.size(), "a reply for each request");
    return read_list<Outcome<Answer>>(results.getReplies(), read_answer);
  });
}

Client::Outcome<std::monostate> Client::watch(
    const kv::WatchRequest& request, const std::function<bool(const kv::WatchBatch&)>& visit) {
  return guarded(connection_->url(), [&]() -> Outcome<std::monostate> {
    auto call = connection_->store().watchRequest();
    write(request, call);
    api::Watch::Client watch = connection_->await(call.send()).getWatch();
    for (;;) {
      const auto reply = watch.nextRequest().send().wait(connection_->scope());
      if (reply.isError()) {
        return refused(reply.getError());
      }
      if (!visit({reply.getHeader().getRevision(),
                  read_list<kv::WatchEvent>(reply.getEvents(), read)})) {
        return {};
      }
    }
  });
}

Client::Outcome<Client::NodeStatus> Client::status() {
  return guarded(connection_->url(), [&]() -> Outcome<NodeStatus> {
    const auto in = connection_->await(connection_->store().statusRequest().send());
    return NodeStatus{
        read(in.getHeader()), in.getName(),       in.getMember(),
        in.getCluster(),      in.getVersion(),    in.getKeys(),
        in.getChanges(),      in.getDiskFailed(), read_list<Peer>(in.getPeers(), read_peer)};
  });
}

}  // namespace skerry::rpc::native
