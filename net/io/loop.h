#pragma once

// Sockets, time and threads, as the rest of the program sees them. Unless noted, everything here is
// for the loop's own thread, calls back on it, and must be destroyed before the loop is. Destroying
// a thing cancels its callbacks, and may be done from within one of them.

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/base/result.h"
#include "kv/api/memory_budget.h"
#include "kv/api/time.h"
#include "net/io/address.h"

namespace skerry::net {

using kv::Charge;
using kv::Duration;
using kv::Instant;
using kv::MemoryAccount;
using kv::MemoryBudget;

// What the other end has proved with a certificate.
class Credentials {
 public:
  virtual ~Credentials() = default;

  virtual std::string common_name() const = 0;
  // `host` is a DNS name or an IP address.
  virtual bool are_for(const std::string& host) const = 0;
};

// A byte stream. Writes are buffered, and all those of one turn of the loop go out together.
class Connection {
 public:
  class Handler {
   public:
    virtual ~Handler() = default;
    // Offers all unconsumed input, and returns how much of it was consumed. It is called again at
    // once if it consumed some, and otherwise when more has arrived.
    virtual std::size_t on_data(std::string_view bytes) = 0;
    // The other end will send no more, and all that it sent has been offered. Returns whether to go
    // on writing. If it has gone altogether, the next write finds that out.
    virtual bool on_input_end() { return false; }
    // All that was written has gone to the kernel.
    virtual void on_drained() {}
    // The last call. It is never made from within one of the connection's own functions.
    virtual void on_closed(const std::string& reason) = 0;
  };

  virtual ~Connection() = default;

  // Starts reading. Calling it again hands the connection, with its unconsumed input, to another.
  virtual void start(Handler& handler) = 0;
  virtual void write(std::string_view bytes) = 0;
  virtual std::size_t unsent_bytes() const = 0;
  // While paused, nothing is read or offered.
  virtual void pause() = 0;
  virtual void resume() = 0;
  // Ignores further input, sends what is buffered, and then closes with `reason`. One that is
  // billed first waits for a pause in the input, since a reset would discard what it has sent.
  virtual void finish(std::string reason) = 0;
  virtual std::string remote() const = 0;
  // Of its socket, only to ask the kernel about it. -1 if it has none.
  virtual int descriptor() const { return -1; }
  // Null without TLS, before the first data, or if the other end has no verified certificate.
  virtual const Credentials* credentials() const { return nullptr; }
  // Charges its buffers to `account` from now on.
  virtual void bill(const std::shared_ptr<MemoryAccount>& /*account*/) {}
};

class Listener {
 public:
  virtual ~Listener() = default;
  // With the port that was taken, if 0 was asked for.
  virtual const Address& address() const = 0;
};

inline std::vector<Address> addresses_of(const std::vector<std::unique_ptr<Listener>>& listeners) {
  std::vector<Address> addresses;
  addresses.reserve(listeners.size());
  for (const std::unique_ptr<Listener>& listener : listeners) {
    addresses.push_back(listener->address());
  }
  return addresses;
}

// A function to be run later, at most once for any number of requests made before it runs.
class Task {
 public:
  virtual ~Task() = default;
  // After the work that is already waiting.
  virtual void soon() = 0;
  // In place of any earlier after().
  virtual void after(std::chrono::nanoseconds delay) = 0;
};

// Another thread, which runs jobs in order. Its destructor waits for all of them.
class Worker {
 public:
  virtual ~Worker() = default;
  virtual void run(std::function<void()> job) = 0;
};

class Loop {
 public:
  using Acceptor = std::function<void(std::unique_ptr<Connection>)>;

  virtual ~Loop() = default;

  // Returns after stop(). It may then be run again.
  virtual void run() = 0;
  // These two may be called from any thread.
  virtual void stop() = 0;
  virtual void post(std::function<void()> job) = 0;

  virtual Instant now() const = 0;
  virtual kv::WallTime wall_time() const = 0;
  virtual std::unique_ptr<Task> task(std::function<void()> run) = 0;
  virtual std::unique_ptr<Worker> worker() = 0;
  // One for jobs that are mostly over in microseconds, which may run them between the loop's own.
  // Should one of those block, "the loop's own thread" is another until it is over.
  virtual std::unique_ptr<Worker> quick_worker() { return worker(); }
  // That other thread calls `enter` first, and keeps the result for as long as it runs the loop.
  virtual void on_other_thread(std::function<std::shared_ptr<void>()> /*enter*/) {}
  virtual Result<std::unique_ptr<Listener>> listen(const Address& address, Acceptor accept) = 0;
  // The connection can be written to at once. If the dial fails, it closes.
  virtual std::unique_ptr<Connection> dial(const Address& address) = 0;
  // Calls `handle` on the first SIGINT or SIGTERM. A second one ends the process.
  virtual void on_stop_signal(std::function<void()> handle) = 0;
};

// For every TCP port that a loop listens on. SO_REUSEADDR is always set.
struct ListenOptions {
  bool reuse_port = false;  // SO_REUSEPORT
};

// The real one, on Boost.Asio.
std::unique_ptr<Loop> make_loop(ListenOptions options = {});

}  // namespace skerry::net
