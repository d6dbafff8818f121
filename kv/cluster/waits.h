#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

#include "kv/auth/service.h"
#include "kv/cluster/peer_progress.h"

namespace skerry::kv {

// Requests that have asked to wait: for this node to have some heads, or for others to.
class Waits : Service {
 public:
  struct Copy {
    MemberId member;
    bool held;
  };
  using Copies = std::vector<Copy>;  // This node first, then the other members.

  Waits(Replica& replica, AccessControl& access, const PeerProgress& peer_progress)
      : Service(replica, access), peer_progress_(&peer_progress) {}

  // Until the heads are on disk here.
  void for_heads(const Caller& caller, const crdt::Heads& heads, Duration timeout, Then<> then);
  // Until `copies` nodes, this one included, are known to have the heads on disk. When time is up
  // the answer just has fewer.
  void for_copies(const Caller& caller, const crdt::Heads& heads, std::size_t copies,
                  Duration timeout, Then<Copies> then);

  // Until this node has filled, or for 10 seconds. `bytes` are held meanwhile.
  void for_filling(const Caller& caller, std::size_t bytes,
                   std::function<void(const Verdict&)> then);
  // Until this node has met its cluster, or for less long than etcdctl waits for an answer.
  void for_meeting(const Caller& caller, std::function<void(const Verdict&)> then);

  bool empty() const { return waits_.empty(); }

  // Call when time has passed, the store has flushed or a peer has reported.
  void review();

 private:
  static constexpr std::size_t kMaxWaits = 4096;
  static constexpr std::size_t kMaxHeldBytes = std::size_t{16} << 20;

  struct Wait {
    Instant deadline;
    std::shared_ptr<MemoryAccount> client;
    // Answers and returns true, if it can or it must.
    std::function<bool(bool overdue)> attempt;
  };

  Verdict add(const Caller& caller, const crdt::Heads& heads, Duration timeout,
              std::function<bool(bool overdue)> attempt);
  // Until `check` passes. `then` is given its last verdict.
  void hold(const Caller& caller, Verdict (Replica::*check)() const, Duration patience,
            std::size_t bytes, std::function<void(const Verdict&)> then);

  const PeerProgress* peer_progress_;
  std::vector<Wait> waits_;
  SharedLimit places_{kMaxWaits};
  SharedLimit held_bytes_{kMaxHeldBytes};
};

}  // namespace skerry::kv
