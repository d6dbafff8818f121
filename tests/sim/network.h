#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <utility>

#include "net/io/loop.h"
#include "tests/support/random.h"

namespace skerry::test {

// Time, threads and links for any number of nodes in one thread, all decided by one seed.
class Network {
 public:
  struct Weather {
    net::Duration least_delay{1};
    net::Duration most_delay{10};
    // Of the turns in which a node sends: the bytes are cut short, and the connection breaks.
    std::size_t break_permille = 0;
  };

  explicit Network(Random& random) : random_(&random) {}

  // A loop for one life of the node at `host`. When it is destroyed, all its work is dropped.
  std::unique_ptr<net::Loop> make_loop(const std::string& host);

  net::Instant now() const { return now_; }
  void run_for(std::chrono::nanoseconds time);
  void jump_clock(const std::string& host, net::Duration ahead) { skews_[host] += ahead; }
  // A jump moves both of a host's clocks, and this only the wall clock.
  void set_wall_error(const std::string& host, net::Duration error) { wall_errors_[host] = error; }
  kv::WallTime wall_time(const std::string& host) const;

  // In that direction only.
  void cut(const std::string& from, const std::string& to) { cuts_.emplace(from, to); }
  void heal() { cuts_.clear(); }
  // For good: each refuses the other's connections.
  void keep_apart(const std::string& a, const std::string& b) {
    apart_.emplace(a, b);
    apart_.emplace(b, a);
  }

  Weather weather;
  std::uint64_t bytes_sent = 0;

 private:
  class Loop;
  class Task;
  class Worker;
  class Listener;
  class Connection;
  struct End;
  using Life = std::weak_ptr<const void>;

  void at(net::Instant time, Life life, std::function<void()> run) {
    events_.emplace(time, std::pair(std::move(life), std::move(run)));
  }

  Random* random_;
  net::Instant now_;
  std::multimap<net::Instant, std::pair<Life, std::function<void()>>> events_;
  std::map<std::string, net::Duration> skews_;
  std::map<std::string, net::Duration> wall_errors_;
  std::map<std::string, net::Loop::Acceptor> listeners_;
  std::set<std::pair<std::string, std::string>> cuts_;
  std::set<std::pair<std::string, std::string>> apart_;
  std::shared_ptr<bool> always_ = std::make_shared<bool>();
};

}  // namespace skerry::test
