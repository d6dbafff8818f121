#pragma once

#include <boost/json/object.hpp>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "rpc/cli/bench/driver.h"
#include "rpc/cli/bench/workload.h"

namespace skerry::cli {

// Sends a workload's operations when they are due, whether or not earlier ones are answered, and
// counts each one's latency from that time. So a server that stalls cannot hide it by slowing the
// load.
class LoadRun {
 public:
  struct Options {
    std::chrono::nanoseconds duration = std::chrono::nanoseconds::max();
    net::Duration timeout{5000};  // A later answer is a failure.
    // If not 0, an operation is due as soon as fewer than this many are unanswered.
    std::size_t in_flight = 0;
  };

  LoadRun(net::Loop& loop, const std::vector<std::unique_ptr<Driver>>& drivers, Workload workload,
          Options options);

  // Runs the loop until all are answered or too late, and sums them up.
  boost::json::object run();

 private:
  struct Sample {
    std::chrono::nanoseconds due;
    std::chrono::nanoseconds latency;  // Negative while it is unanswered, or if it failed.
  };

  std::chrono::nanoseconds elapsed() const { return loop_->now() - start_; }
  void send_due();
  void send(const Operation& operation);
  void settle(std::size_t sample, const std::string& failure);
  std::string value_of(std::size_t size);
  boost::json::object summary() const;

  net::Loop* loop_;
  const std::vector<std::unique_ptr<Driver>>* drivers_;
  Workload workload_;
  Options options_;
  std::unique_ptr<net::Task> send_;
  std::unique_ptr<net::Task> give_up_;
  net::Instant start_;
  std::optional<Operation> next_;
  std::deque<Sample> samples_;
  std::size_t unanswered_ = 0;
  std::chrono::nanoseconds last_event_{};
  std::map<std::string, std::uint64_t> failures_;
  std::mt19937_64 random_;
};

}  // namespace skerry::cli
