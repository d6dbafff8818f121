#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "kv/store.h"
#include "net/peer/replicator.h"
#include "net/storage/disk_writer.h"

namespace skerry::net {

// From the system's source of secrets.
std::uint64_t secure_random();

struct NodeOptions {
  // Asked who this node is if the persister is empty. Otherwise its name and model must be these.
  std::function<Result<kv::Identity>()> first_identity;
  std::string name;
  kv::ModelKind model = kv::ModelKind::kDismerge;
  std::vector<Address> peer_listen{};
  ReplicationOptions replication{};
  kv::Settings settings{};
  StorageOptions storage{};
  std::function<std::uint64_t()> random = secure_random;
  // Between the steps of a large state merge. The simulation needs one, for its clients to act in.
  Duration merge_pause{};
  // Asked before a node that was restored from a backup reaches out to the members in it.
  std::function<Status(const kv::Identity&, const std::vector<kv::Member>&)> check_restored =
      [](const auto&, const auto&) { return Status(); };
};

// A store at work: kept on its persister, replicated, and given its time and its threads. Clients
// reach it through rpc/.
class Node {
 public:
  static Result<std::unique_ptr<Node>> start(Loop& loop,
                                             std::unique_ptr<persist::Persister> persister,
                                             const NodeOptions& options);

  // Drops the peers, refuses further writes, and calls `done` once all others are answered.
  void drain(std::function<void()> done);

  kv::Store& store() { return *store_; }
  DiskWriter& disk_writer() { return *disk_writer_; }
  std::vector<PeerStatus> peers() const {
    return replicator_ ? replicator_->status() : std::vector<PeerStatus>();
  }
  RoundTrips round_trips() const { return replicator_ ? replicator_->round_trips() : RoundTrips(); }
  std::vector<std::string> twins() const {
    return replicator_ ? replicator_->twins() : std::vector<std::string>();
  }
  // The names of the members for whom a newer format waits.
  std::vector<std::string> format_held_by() const;
  Link::Traffic traffic() const { return replicator_ ? replicator_->traffic() : Link::Traffic(); }
  std::vector<Address> peer_addresses() const { return addresses_of(listeners_); }

  // How many Cap'n Proto calls have been served without the RPC library.
  std::uint64_t direct_calls = 0;
  // Told how long each flush took.
  std::function<void(std::chrono::nanoseconds)> on_flush_timed = [](auto) {};

 private:
  Node(Loop& loop, std::unique_ptr<persist::Persister> persister, Duration merge_pause);

  Status listen(const NodeOptions& options);
  Status open_store(const NodeOptions& options);
  void tick();
  void compact();
  void merge();
  void take_turns();
  void log_double_write(std::string_view key);

  Loop* loop_;
  std::unique_ptr<persist::Persister> persister_;
  BackgroundThread compressor_;
  BackgroundThread hasher_;
  std::unique_ptr<kv::Store> store_;
  std::unique_ptr<DiskWriter> disk_writer_;
  std::unique_ptr<Replicator> replicator_;
  std::vector<std::unique_ptr<Listener>> listeners_;
  std::unique_ptr<Task> tick_;
  std::unique_ptr<Task> compact_;
  std::unique_ptr<Task> merge_;
  std::unique_ptr<Task> turns_;
  unsigned rounds_for_others_ = 0;
  Duration merge_pause_;
  kv::Instant double_writes_until_;
  std::size_t double_writes_logged_ = 0;
};

}  // namespace skerry::net
