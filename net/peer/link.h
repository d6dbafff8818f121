#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "kv/replication_interface.h"
#include "net/io/loop.h"
#include "net/peer/peer_clock.h"
#include "net/peer/peer_message.h"
#include "net/peer/push_pace.h"

namespace skerry::net {

// One connection to a peer: the greeting, then a sync session for as long as the peer is heard.
class Link final : private Connection::Handler {
 public:
  class Owner {
   public:
    virtual ~Owner() = default;
    // Whether to sync with this peer. Must not destroy `link`.
    virtual PeerVerdict on_hello(Link& link, const Hello& hello) = 0;
    // A Welcome or a PeerRefusal.
    virtual PeerMessage on_join(Link& link, const Join& join) = 0;
    // The peer says that this node is no longer a member.
    virtual void on_removed() = 0;
    // The last call; `link` should be destroyed. `reason` is safe to log.
    virtual void on_lost(Link& link, const std::string& reason) = 0;
  };

  // Bytes of messages, counted for all links together.
  struct Traffic {
    std::uint64_t received_bytes = 0;
    std::uint64_t sent_bytes = 0;
    std::uint64_t rounds = 0;
  };

  // The link is lost if nothing at all arrives for `timeout`.
  Link(Loop& loop, kv::ReplicationInterface& store, Owner& owner,
       std::unique_ptr<Connection> connection, const Hello& hello, Duration timeout,
       Traffic& traffic);

  // Once in each sync interval.
  void tick(Duration interval);
  // The store has flushed: there may be changes to push, or room to merge again.
  void on_flushed() { pump_->soon(); }
  // Tells the peer why, and hangs up. on_lost() follows later.
  void refuse(const PeerRefusal& refusal);

  std::string remote() const { return connection_->remote(); }
  const Credentials* credentials() const { return connection_->credentials(); }
  bool syncing() const { return session_.has_value(); }
  bool has_synced() const { return session_ && session_->has_heard(); }
  bool lacks_room() const { return session_ && session_->lacks_room(); }
  bool is_transferring() const { return session_ && session_->is_transferring(); }
  bool in_step() const { return session_ && session_->in_step(); }
  std::optional<Duration> clock_skew() const { return clock_.skew(); }
  // As TCP has measured it, so only as far as a proxy, if there is one.
  std::optional<std::chrono::microseconds> round_trip() const;

 private:
  enum class Stage : std::uint8_t { kPreface, kHello, kSync, kClosing };

  std::size_t on_data(std::string_view bytes) override;
  void on_drained() override { pump_->soon(); }
  void on_closed(const std::string& reason) override;

  void handle_greeting(const PeerMessage& message);
  void handle_hello(const Hello& hello);
  void drop_if_outdated();
  void handle(const PeerMessage& message);
  void merge(const crdt::SyncMessage& message);
  void hang_up(const std::string& reason);
  void send(const PeerMessage& message);
  void pump();
  void tell_clock();
  void heartbeat();

  Loop* loop_;
  kv::ReplicationInterface* store_;
  Owner* owner_;
  std::unique_ptr<Connection> connection_;
  Duration timeout_;
  Traffic* traffic_;
  Stage stage_ = Stage::kPreface;
  Framing framing_ = Framing::kCapnp;
  std::optional<kv::PeerSession> session_;
  bool was_unsettled_ = false;  // This node, when the session began.
  std::string peer_name_;
  kv::Format peer_format_ = kv::Format::kFirst;
  PeerClock clock_{*loop_};
  PushPace pushes_;
  Instant heard_;
  Instant spoke_;
  Duration longest_silence_{};  // That this end may keep.
  std::unique_ptr<Task> pump_;
  std::unique_ptr<Task> heartbeat_;
};

}  // namespace skerry::net
