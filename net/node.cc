#include "net/node.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "net/printable.h"

namespace skerry::net {

Node::Node(Loop& loop, std::unique_ptr<persist::Persister> persister)
    : loop_(&loop),
      persister_(std::move(persister)),
      compressor_(loop.worker()),
      flush_(loop.task([this] { flush(); })),
      writer_(loop.worker()) {}

Result<std::unique_ptr<Node>> Node::start(Loop& loop, std::unique_ptr<persist::Persister> persister,
                                          const NodeOptions& options) {
  std::unique_ptr<Node> node(new Node(loop, std::move(persister)));
  // Ports first: a start that fails on one should not leave an identity on disk.
  for (const Address& address : options.peer_listen) {
    auto listener = loop.listen(address, [&self = *node](std::unique_ptr<Connection> connection) {
      self.replicator_->accept(std::move(connection));
    });
    if (!listener) {
      return Error{Fault::kSystem, listener.error().message + " (see --listen-peer-urls)"};
    }
    node->listeners_.push_back(std::move(*listener));
  }
  Status status = node->open_store(options);
  status = status ? node->replicate(options) : status;
  if (!status) {
    return status.error();
  }
  return node;
}

Status Node::open_store(const NodeOptions& options) {
  kv::StoreOptions store_options{
      .actor = crdt::random_actor(),
      .limits = options.limits,
      .sealer = [this](std::function<void()> job) { compressor_->run(std::move(job)); },
      // Not at once: all the requests of this turn of the loop should share the flush.
      .on_unsaved = [this] { flush_->soon(); },
      .on_refused =
          [](const crdt::Hash& change, const Error& why) {
            spdlog::error("refused change {}: {}", change.hex(), why.message);
          }};
  const auto newborn = [&]() -> Result<kv::Identity> {
    return kv::Identity::found(options.cluster_token, options.founders, options.name,
                               static_cast<std::uint64_t>(crdt::random_actor()));
  };
  auto store = kv::Store::open(*persister_, newborn, std::move(store_options));
  if (!store) {
    return store.error();
  }
  store_ = std::move(*store);
  if (const std::string& owner = store_->identity().name; owner != options.name) {
    return Error{Fault::kInvalid, fmt::format("the data directory belongs to the node \"{}\": use "
                                              "that --name, or another --data-dir",
                                              printable(owner))};
  }
  return {};
}

Status Node::replicate(const NodeOptions& options) {
  std::vector<kv::Member> members = store_->identity().founders;
  for (const kv::Member& given : options.founders) {
    const auto member = std::ranges::find(members, given.name, &kv::Member::name);
    if (member == members.end()) {
      spdlog::warn("ignoring {} in --initial-cluster: this node's cluster was founded without it",
                   printable(given.name));
    } else {
      member->peer_urls = given.peer_urls;
    }
  }
  for (const std::string& name :
       options.replication.sync_peers.value_or(std::vector<std::string>())) {
    if (std::ranges::count(members, name, &kv::Member::name) == 0) {
      return Error{Fault::kInvalid,
                   "--sync-peers names \"" + printable(name) + "\", which is not in the cluster"};
    }
  }
  replicator_ = std::make_unique<Replicator>(*loop_, *store_, members, options.replication);
  return {};
}

void Node::flush() {
  if (!store_->can_flush()) {
    if (!flushing_ && on_drained_) {
      std::exchange(on_drained_, nullptr)();
    }
    return;
  }
  flushing_ = true;
  writer_->run([this, record = store_->begin_flush(), alive = std::weak_ptr(alive_)] {
    loop_->post([this, alive, written = persister_->append(record)] {
      if (!alive.expired()) {
        on_flushed(written);
      }
    });
  });
}

void Node::on_flushed(const Status& written) {
  if (!written) {
    spdlog::critical("{}. This node now refuses writes; mend the disk and restart it",
                     written.error().message);
  }
  flushing_ = false;
  store_->end_flush(static_cast<bool>(written));
  if (replicator_) {
    replicator_->on_flushed();
  }
  flush();
}

void Node::drain(std::function<void()> done) {
  store_->stop_writes();
  listeners_.clear();
  replicator_.reset();
  on_drained_ = std::move(done);
  flush_->soon();
}

std::vector<PeerStatus> Node::peers() const {
  return replicator_ ? replicator_->status() : std::vector<PeerStatus>();
}

}  // namespace skerry::net
