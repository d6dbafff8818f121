#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "net/io/loop.h"
#include "rpc/client_session.h"

namespace skerry::rpc {

struct ClientLimits {
  std::size_t max_connections = 4096;
  std::uint32_t max_streams = 16384;                        // On one connection.
  std::size_t buffer_bytes = std::size_t{32} << 20;         // For one connection,
  std::size_t total_buffer_bytes = std::size_t{128} << 20;  // and for all.
  net::Duration idle_timeout = std::chrono::hours(1);
  net::Duration greeting_timeout = std::chrono::seconds(10);
};

// Holds the sessions of all clients, and disconnects those that take too much or do nothing.
class ConnectionTable {
 public:
  using Id = std::uint64_t;
  struct Admitted {
    Id id;
    std::shared_ptr<net::MemoryAccount> account;
  };

  ConnectionTable(net::Loop& loop, ClientLimits limits);

  // None if the node is full, and nobody can make way.
  std::optional<Admitted> admit();
  // A client's first session only finds out its protocol, and has little time for that.
  void set_session(Id id, std::unique_ptr<ClientSession> session);
  void remove(Id id);

  // Asks every session to end, and calls `done` when they have, or have had their time.
  void stop(std::function<void()> done);
  void clear() { entries_.clear(); }

 private:
  struct Entry {
    std::shared_ptr<net::MemoryAccount> account;
    std::unique_ptr<ClientSession> session;
    unsigned sessions = 0;  // That it has had.
    std::uint64_t heard_bytes = 0;
    net::Instant active;
  };

  void drop_idle();
  void drop_largest();
  void warn_rarely(const std::string& message);

  net::Loop* loop_;
  ClientLimits limits_;
  std::unique_ptr<net::Task> drop_idle_;
  std::unique_ptr<net::Task> drop_largest_;
  std::shared_ptr<net::MemoryBudget> budget_;
  std::map<Id, Entry> entries_;
  Id admitted_ = 0;
  std::optional<net::Instant> warned_;
  std::unique_ptr<net::Task> stopped_;
};

}  // namespace skerry::rpc
