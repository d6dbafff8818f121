#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>

#include "crdt/sync.h"
#include "kv/store.h"
#include "net/loop.h"
#include "net/peer_message.h"

namespace skerry::net {

// One connection to a peer: the greeting, then a sync session for as long as the peer is heard.
class Link final : private Connection::Handler {
 public:
  class Owner {
   public:
    virtual ~Owner() = default;
    // Why not to sync with this peer, or nothing to go ahead. Must not destroy `link`.
    virtual std::optional<std::string> on_hello(Link& link, const Hello& hello) = 0;
    // The last call; `link` should be destroyed. `reason` is safe to log.
    virtual void on_lost(Link& link, const std::string& reason) = 0;
  };

  // The link is lost if nothing at all arrives for `timeout`.
  Link(Loop& loop, kv::Store& store, Owner& owner, std::unique_ptr<Connection> connection,
       Duration timeout);

  void start_round();
  // The store has flushed: there may be changes to push, or room to merge again.
  void on_flushed() { pump_->soon(); }
  // Tells the peer why, and hangs up. on_lost() follows later.
  void refuse(const std::string& reason);

  std::string remote() const { return connection_->remote(); }
  bool syncing() const { return session_.has_value(); }
  bool has_synced() const { return session_ && !session_->peer_heads().empty(); }
  bool in_step() const { return session_ && session_->peer_heads() == store_->horizon().heads; }

 private:
  enum class Stage : std::uint8_t { kPreface, kHello, kSync, kClosing };

  std::size_t on_data(std::string_view bytes) override;
  void on_drained() override { pump_->soon(); }
  void on_closed(const std::string& reason) override;

  std::size_t read_preface(std::string_view bytes);
  void handle(const PeerMessage& message);
  void hang_up(const std::string& reason);
  void send(const PeerMessage& message);
  void pump();
  void check_pulse();

  Loop* loop_;
  kv::Store* store_;
  Owner* owner_;
  std::unique_ptr<Connection> connection_;
  Duration timeout_;
  Stage stage_ = Stage::kPreface;
  std::optional<crdt::SyncSession> session_;
  Instant heard_;
  bool spoke_ = false;  // Since the last pulse.
  std::unique_ptr<Task> pump_;
  std::unique_ptr<Task> pulse_;
};

}  // namespace skerry::net
