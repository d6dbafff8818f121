#include "net/node.h"

#include <openssl/rand.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "net/io/printable.h"

namespace skerry::net {

std::uint64_t secure_random() {
  std::uint64_t number = 0;
  check(RAND_bytes(reinterpret_cast<unsigned char*>(&number), sizeof number) == 1,
        "the system has randomness");
  return number;
}

Node::Node(Loop& loop, std::unique_ptr<persist::Persister> persister, Duration merge_pause)
    : loop_(&loop),
      persister_(std::move(persister)),
      compressor_(loop),
      hasher_(loop),
      tick_(loop.task([this] { tick(); })),
      compact_(loop.task([this] { compact(); })),
      merge_(loop.task([this] { merge(); })),
      turns_(loop.task([this] { take_turns(); })),
      merge_pause_(merge_pause) {}

Result<std::unique_ptr<Node>> Node::start(Loop& loop, std::unique_ptr<persist::Persister> persister,
                                          const NodeOptions& options) {
  std::unique_ptr<Node> node(new Node(loop, std::move(persister), options.merge_pause));
  // Ports first: a start that fails on one should not leave an identity on disk.
  Status status = node->listen(options);
  status = status ? node->open_store(options) : status;
  if (!status) {
    return status.error();
  }
  node->disk_writer_ =
      std::make_unique<DiskWriter>(loop, node->store_->storage(), *node->persister_,
                                   options.storage, [&self = *node](std::chrono::nanoseconds took) {
                                     self.on_flush_timed(took);
                                     if (self.replicator_) {
                                       self.replicator_->on_flushed();
                                     }
                                   });
  node->replicator_ =
      std::make_unique<Replicator>(loop, node->store_->replication(), options.replication);
  node->tick_->soon();
  return node;
}

// The loop may run while the node is still asking who it is. Callers are then hung up on.
Status Node::listen(const NodeOptions& options) {
  for (const Address& address : options.peer_listen) {
    const std::shared_ptr<Tls> tls = address.tls ? options.replication.tls.accepting : nullptr;
    check(address.tls == (tls != nullptr), "a TLS address comes with a certificate");
    auto listener = loop_->listen(address, [this, tls](std::unique_ptr<Connection> connection) {
      if (replicator_) {
        replicator_->accept(tls ? tls->secure(std::move(connection)) : std::move(connection));
      }
    });
    if (!listener) {
      return Error{Fault::kSystem, listener.error().message + " (see --listen-peer-urls)"};
    }
    listeners_.push_back(std::move(*listener));
  }
  return {};
}

std::vector<std::string> Node::format_held_by() const {
  std::vector<std::string> names;
  for (const kv::MemberId member : store_->format_held_by()) {
    names.push_back(replicator_ ? replicator_->name_of(member) : "");
  }
  std::ranges::sort(names);
  return names;
}

Status Node::open_store(const NodeOptions& options) {
  kv::Environment environment{
      .actor = crdt::ActorId{std::max<std::uint64_t>(options.random(), 1)},
      .now = [this] { return loop_->now(); },
      .random = options.random,
      .wall_time = [this] { return loop_->wall_time(); },
      .compressor = [this](std::function<void()> job) { compressor_.run(std::move(job)); },
      .offload =
          [this](std::function<void()> work, std::function<void()> done) {
            hasher_.run(
                [work = std::move(work)] {
                  work();
                  return true;
                },
                [done = std::move(done)](bool) { done(); });
          },
      .on_unsaved = [this] { disk_writer_->flush_soon(); },
      .on_merging = [this] { merge_->soon(); },
      .on_turn = [this] { turns_->soon(); },
      .on_refused =
          [](const crdt::Hash& change, const Error& why) {
            spdlog::error("refused change {}: {}", change.hex(), why.message);
          },
      .on_double_write = [this](std::string_view key) { log_double_write(key); }};
  auto store = kv::Store::open(*persister_, options.first_identity, std::move(environment),
                               options.settings);
  if (!store) {
    return store.error();
  }
  store_ = std::move(*store);
  const kv::Identity& identity = store_->identity();
  if (identity.name != options.name) {
    return Error{
        Fault::kInvalid,
        fmt::format(
            "the data directory belongs to the node \"{}\": use that --name, or another --data-dir",
            printable(identity.name))};
  }
  if (identity.model != options.model) {
    return Error{Fault::kInvalid,
                 fmt::format("the data directory is of --model {}: use that, or move the keys with "
                             "`skerry export` and `skerry import`",
                             kv::name_of(identity.model))};
  }
  return store_->standing().restored ? options.check_restored(identity, store_->members().all())
                                     : Status();
}

void Node::tick() {
  constexpr Duration kTick{50};
  // The disk writer goes first, while the last cut is complete.
  disk_writer_->tick();
  store_->tick();
  compact_->soon();
  tick_->after(kTick);
}

// A partition that heals brings thousands at once, so most are only counted.
void Node::log_double_write(std::string_view key) {
  constexpr std::size_t kLinesEachMinute = 20;
  if (const kv::Instant now = loop_->now(); now >= double_writes_until_) {
    double_writes_until_ = now + std::chrono::minutes(1);
    double_writes_logged_ = 0;
  }
  if (++double_writes_logged_ <= kLinesEachMinute) {
    spdlog::warn(
        "two nodes each let a conditional write of \"{}\" through: compares and locks exclude only "
        "among clients of one node{}",
        printable(key),
        double_writes_logged_ == kLinesEachMinute
            ? "; for up to a minute, more are only counted in skerry_double_writes_total"
            : "");
  }
}

void Node::compact() {
  if (store_->compactor().has_work()) {
    store_->compactor().work();
    compact_->soon();
  }
}

// On a timer, so that each step comes after all that clients have ready.
void Node::merge() {
  if (!replicator_) {
    return;
  }
  const bool steps = store_->has_merge_step();
  if (steps) {
    store_->merge_step();
  }
  if (store_->replication().is_merging()) {
    merge_->after(steps ? merge_pause_ : Duration(1));
  }
}

// A millisecond or so at a time. Simulated time stands still, hence the count.
//
// A request takes several rounds of the loop, from its socket to the disk and back. So after each
// busy one some are left to others, who then wait behind a slice or two and not one for each round.
void Node::take_turns() {
  constexpr std::size_t kMostSteps = 256;
  constexpr unsigned kRoundsForOthers = 6;
  kv::Turns& turns = store_->turns();
  if (rounds_for_others_ > 0) {
    --rounds_for_others_;
  } else {
    const Instant until = loop_->now() + Duration(1);
    bool is_late = false;
    for (std::size_t steps = 0; turns.has_next() && steps < kMostSteps && !is_late; ++steps) {
      turns.take_next();
      is_late = loop_->now() >= until;
    }
    rounds_for_others_ = is_late ? kRoundsForOthers : 0;
  }
  if (turns.has_next()) {
    turns_->soon();
  }
}

void Node::drain(std::function<void()> done) {
  store_->stop();
  listeners_.clear();
  replicator_.reset();
  disk_writer_->drain(std::move(done));
}

}  // namespace skerry::net
