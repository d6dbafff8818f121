#include "rpc/capnp/store_server.h"

#include <kj/debug.h>

#include <memory>
#include <utility>

#include "net/capnp_heads.h"
#include "rpc/capnp/encoding.h"
#include "rpc/capnp/lists.h"
#include "rpc/capnp/watch_server.h"
#include "rpc/version.h"

namespace skerry::rpc::native {
namespace {

void write_peer(const net::PeerStatus& peer, api::Status::Peer::Builder out) {
  out.setName(peer.member.name);
  auto urls = out.initUrls(net::length_of(peer.member.peer_urls));
  for (unsigned i = 0; i < urls.size(); ++i) {
    urls.set(i, peer.member.peer_urls[i]);
  }
  out.setConnected(peer.connected);
  out.setInStep(peer.in_step);
  out.setProblem(peer.problem);
}

// The replies that a call still waits for. The store holds on to it, and may outlive the call.
class Pending {
 public:
  Pending(kj::Own<kj::PromiseFulfiller<void>> done, std::size_t replies)
      : done_(kj::mv(done)), left_(replies) {}

  void deliver(const kv::Reply& reply, api::Reply::Builder out) {
    if (done_->isWaiting()) {
      write(reply, out);
      if (--left_ == 0) {
        done_->fulfill();
      }
    }
  }

 private:
  kj::Own<kj::PromiseFulfiller<void>> done_;
  std::size_t left_;
};

class StoreServer final : public api::Store::Server {
 public:
  explicit StoreServer(net::Node& node) : node_(&node) {}

 private:
  static constexpr unsigned kMaxBatch = 10'000;
  static constexpr std::uint64_t kReplyWords = 32;

  kj::Promise<void> range(RangeContext context) override { return one(context); }
  kj::Promise<void> put(PutContext context) override { return one(context); }
  kj::Promise<void> delete_(DeleteContext context) override { return one(context); }
  kj::Promise<void> txn(TxnContext context) override { return one(context); }

  template <typename Context>
  kj::Promise<void> one(Context context) {
    const kv::Request request{read(context.getParams())};
    context.releaseParams();
    auto done = kj::newPromiseAndFulfiller<void>();
    execute(request, std::make_shared<Pending>(kj::mv(done.fulfiller), 1),
            context.getResults(capnp::MessageSize{kReplyWords, 0}));
    return kj::mv(done.promise);
  }

  kj::Promise<void> batch(BatchContext context) override {
    const auto listed = context.getParams().getRequests();
    const unsigned size = listed.size();
    KJ_REQUIRE(size <= kMaxBatch, "a batch holds at most 10,000 requests");
    // All are read before any runs, so a malformed batch writes nothing.
    const std::vector<kv::Request> requests = read_list<kv::Request>(listed, read);
    context.releaseParams();
    auto replies = context.getResults(capnp::MessageSize{kReplyWords * size, 0}).initReplies(size);
    if (size == 0) {
      return kj::READY_NOW;
    }
    auto done = kj::newPromiseAndFulfiller<void>();
    const auto pending = std::make_shared<Pending>(kj::mv(done.fulfiller), size);
    for (unsigned i = 0; i < size; ++i) {
      execute(requests[i], pending, replies[i]);
    }
    return kj::mv(done.promise);
  }

  // A read waits for the disk only if it must, to come after this connection's own writes.
  void execute(const kv::Request& request, std::shared_ptr<Pending> pending,
               api::Reply::Builder out) {
    const auto order =
        unanswered_.use_count() > 1 ? kv::Store::Order::kAfterWrites : kv::Store::Order::kAnyTime;
    node_->store().execute(
        request,
        [pending = std::move(pending), out, token = unanswered_](const kv::Reply& reply) {
          pending->deliver(reply, out);
        },
        order);
  }

  kj::Promise<void> watch(WatchContext context) override {
    auto out = context.getResults();
    out.setWatch(serve_watch(node_->store(), read(context.getParams())));
    write(node_->store().header(), out.initHeader());
    return kj::READY_NOW;
  }

  kj::Promise<void> status(StatusContext context) override {
    const kv::Store& store = node_->store();
    auto out = context.getResults();
    write(store.header(), out.initHeader());
    out.setName(store.identity().name);
    out.setMember(static_cast<std::uint64_t>(store.identity().member));
    out.setCluster(static_cast<std::uint64_t>(store.identity().cluster));
    out.setVersion(kVersion);
    out.setKeys(static_cast<std::uint64_t>(store.key_count()));
    out.setChanges(store.horizon().end - 1);
    out.setDiskFailed(store.failed());
    const std::vector<net::PeerStatus> peers = node_->peers();
    write_list(peers, out.initPeers(net::length_of(peers)), write_peer);
    return kj::READY_NOW;
  }

  net::Node* node_;
  std::shared_ptr<bool> unanswered_ = std::make_shared<bool>();  // Shared with each such request.
};

}  // namespace

api::Store::Client serve_store(net::Node& node) { return kj::heap<StoreServer>(node); }

}  // namespace skerry::rpc::native
