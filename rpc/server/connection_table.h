#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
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

// As many of the connections that are `wanted` as leave the process descriptors for its files and
// peers. It first raises the process's limit as far as it may.
std::size_t affordable_connections(std::size_t wanted);

// Holds the sessions of all clients, and disconnects those that take too much or do nothing.
class ConnectionTable {
 public:
  using Id = std::uint64_t;
  struct Admitted {
    Id id;
    std::shared_ptr<net::MemoryAccount> account;
  };

  ConnectionTable(net::Loop& loop, ClientLimits limits);

  // If the node is full and nobody can make way, the client is one of a few spare ones, which get
  // health pages, keep-alives and refusals.
  Admitted admit();
  // A client's first session only finds out its protocol.
  void set_session(Id id, std::unique_ptr<ClientSession> session);
  void remove(Id id);

  // Asks every session to end, and calls `done` when they have, or have had their time.
  void stop(std::function<void()> done);
  void clear();

 private:
  struct Entry {
    std::shared_ptr<net::MemoryAccount> account;
    std::unique_ptr<ClientSession> session;
    net::Instant active;
    std::uint64_t heard_bytes = 0;  // As of `active`.
    net::Instant reading;           // When it last took a fair amount, or had nothing to take.
    std::uint64_t taken_bytes = 0;  // As of that.
    net::Instant heavy_until{};
    bool had_output = false;
    bool is_dismissed = false;
  };

  bool is_full() const { return entries_.size() - spares_.size() >= limits_.max_connections; }
  bool make_way();
  void dismiss(Id id);
  void set_aside(Id id);
  void review();
  void review_spares();
  static bool review_reading(Entry& entry, net::Instant now);
  void relieve();
  void wake_those_with_room();
  void drop_largest();
  void warn_rarely(const std::string& message);

  net::Loop* loop_;
  ClientLimits limits_;
  std::unique_ptr<net::Task> review_;
  std::unique_ptr<net::Task> relieve_;
  bool is_relief_due_ = false;
  std::shared_ptr<net::MemoryBudget> budget_;
  std::map<Id, Entry> entries_;
  std::set<Id> spares_;
  Id admitted_ = 0;
  std::optional<net::Instant> warned_;
  std::unique_ptr<net::Task> stopped_;
};

}  // namespace skerry::rpc
