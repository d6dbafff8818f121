#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "crdt/result.h"
#include "kv/store.h"
#include "net/loop.h"
#include "net/replicator.h"
#include "persist/persister.h"

namespace skerry::net {

struct NodeOptions {
  std::string name;
  // The token and the founders say who a new node is. After that only the founders' URLs count.
  std::string cluster_token;
  std::vector<kv::Member> founders;
  std::vector<Address> peer_listen;
  ReplicationOptions replication;
  kv::Limits limits;
};

// A store at work: flushed to its persister by one thread, compressed by another, and replicated.
// Clients reach it through rpc/.
class Node {
 public:
  static Result<std::unique_ptr<Node>> start(Loop& loop,
                                             std::unique_ptr<persist::Persister> persister,
                                             const NodeOptions& options);

  // Drops the peers, refuses further writes, and calls `done` once all others are answered.
  void drain(std::function<void()> done);

  kv::Store& store() { return *store_; }
  std::vector<PeerStatus> peers() const;
  std::vector<Address> peer_addresses() const { return addresses_of(listeners_); }

 private:
  Node(Loop& loop, std::unique_ptr<persist::Persister> persister);

  Status open_store(const NodeOptions& options);
  Status replicate(const NodeOptions& options);
  void flush();
  void on_flushed(const Status& written);

  Loop* loop_;
  std::unique_ptr<persist::Persister> persister_;
  std::unique_ptr<Worker> compressor_;
  std::unique_ptr<kv::Store> store_;
  std::unique_ptr<Replicator> replicator_;
  std::vector<std::unique_ptr<Listener>> listeners_;
  std::unique_ptr<Task> flush_;
  bool flushing_ = false;
  std::function<void()> on_drained_;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
  std::unique_ptr<Worker> writer_;  // Last, so that it ends before what it reads does.
};

}  // namespace skerry::net
