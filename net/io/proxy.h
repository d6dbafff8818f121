#pragma once

#include <cstddef>
#include <cstdint>
#include <list>
#include <memory>
#include <optional>

#include "crdt/base/result.h"
#include "net/io/loop.h"

namespace skerry::net {

// A relay on loopback that can be slowed and cut, to stage distance and partitions without root.
class Proxy {
 public:
  // Listens on a free port, and turns callers away until it has a target.
  static Result<std::unique_ptr<Proxy>> open(Loop& loop);
  ~Proxy();

  const Address& address() const { return listener_->address(); }
  void forward_to(const Address& target) { target_ = target; }

  // Holds what is sent, in each direction, for this long.
  void delay(Duration one_way) { delay_ = one_way; }
  // Passes on at most so many bytes a second, in each direction of each connection. 0 is no limit.
  void limit(std::size_t bytes_a_second) { rate_ = bytes_a_second; }
  // From now on it is up and cut by turns. With no time `down` it stays up.
  void flap(Duration up, Duration down);
  // Swallows all that is sent, without closing anything, as a dead cable does.
  void cut() { cut_ = true; }
  // Connections that lost bytes are closed; new ones work.
  void heal();
  // The connections that it has now stay open and pass nothing more, as when a router has forgotten
  // them. New ones work.
  void silence();
  // Closes the connections that it has now.
  void hang_up();

  // All that it has passed on, both ways.
  std::uint64_t bytes() const { return bytes_; }
  // Its callers in all, and those that are still connected.
  std::size_t accepted() const { return accepted_; }
  std::size_t connected() const;

 private:
  class Pipe;

  explicit Proxy(Loop& loop);

  Loop* loop_;
  std::unique_ptr<Listener> listener_;
  std::optional<Address> target_;
  bool cut_ = false;
  Duration delay_{};
  std::size_t rate_ = 0;
  std::uint64_t bytes_ = 0;
  std::size_t accepted_ = 0;
  std::unique_ptr<Task> flap_;
  std::list<Pipe> pipes_;
};

}  // namespace skerry::net
