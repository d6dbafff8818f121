#include "rpc/cli/bench/load_run.h"

#include <algorithm>
#include <boost/json/array.hpp>
#include <cstring>
#include <utility>

#include "net/io/printable.h"

namespace skerry::cli {
namespace {

// In microseconds. `sorted` must not be empty.
double quantile(const std::vector<std::chrono::nanoseconds>& sorted, double share) {
  const auto index = static_cast<std::size_t>(share * static_cast<double>(sorted.size()));
  return static_cast<double>(sorted[std::min(index, sorted.size() - 1)].count()) / 1e3;
}

}  // namespace

LoadRun::LoadRun(net::Loop& loop, const std::vector<std::unique_ptr<Driver>>& drivers,
                 Workload workload, Options options)
    : loop_(&loop),
      drivers_(&drivers),
      workload_(std::move(workload)),
      options_(options),
      send_(loop.task([this] { send_due(); })),
      give_up_(loop.task([this] {
        const bool waits_for_answers = !next_ || options_.in_flight > 0;
        if (waits_for_answers && elapsed() - last_event_ >= options_.timeout) {
          loop_->stop();
        }
        give_up_->after(net::Duration(100));
      })) {}

boost::json::object LoadRun::run() {
  next_ = workload_();
  start_ = loop_->now();
  send_->soon();
  give_up_->soon();
  loop_->run();
  if (unanswered_ > 0) {
    failures_["no answer within the timeout"] += unanswered_;
  }
  return summary();
}

void LoadRun::send_due() {
  // Bounded, so that answers are read even when the load is more than this process can send.
  constexpr int kBurst = 1024;
  for (int sent = 0; next_ && sent < kBurst; ++sent, next_ = workload_()) {
    const std::chrono::nanoseconds now = elapsed();
    next_->due = options_.in_flight > 0 ? now : next_->due;
    if (next_->due >= options_.duration) {
      next_.reset();
      break;
    }
    if (options_.in_flight > 0 && unanswered_ >= options_.in_flight) {
      return;
    }
    if (next_->due > now) {
      send_->after(next_->due - now);
      return;
    }
    last_event_ = now;
    send(*next_);
  }
  if (next_) {
    send_->soon();
  } else if (unanswered_ == 0) {
    loop_->stop();
  }
}

std::string LoadRun::value_of(std::size_t size) {
  std::string value((size + 7) / 8 * 8, '\0');
  for (std::size_t at = 0; at < size; at += 8) {
    const std::uint64_t word = random_();
    std::memcpy(&value[at], &word, sizeof word);
  }
  value.resize(size);
  return value;
}

void LoadRun::send(const Operation& operation) {
  constexpr std::size_t kMaxUnanswered = 200'000;
  const std::size_t sample = samples_.size();
  samples_.push_back({operation.due, std::chrono::nanoseconds(-1)});
  Driver& driver = *(*drivers_)[sample % drivers_->size()];
  const auto done = [this, sample](const std::string& failure) { settle(sample, failure); };
  if (++unanswered_ > kMaxUnanswered) {
    return done("not sent, since 200,000 were unanswered");
  }
  switch (operation.kind) {
    case Operation::kRead:
      return driver.send({kv::RangeRequest{kv::KeyRange::only(operation.key)}}, done);
    case Operation::kUpdate:
    case Operation::kInsert:
      return driver.send({kv::PutRequest{operation.key, value_of(operation.size)}}, done);
    case Operation::kScan:
      return driver.send({kv::RangeRequest{{operation.key, std::nullopt},
                                           static_cast<std::int64_t>(operation.size)}},
                         done);
    case Operation::kDelete:
      return driver.send({kv::DeleteRequest{kv::KeyRange::only(operation.key)}}, done);
    case Operation::kNothing:
      return driver.send({kv::TxnRequest{}}, done);
    case Operation::kReadModifyWrite:
      break;
  }
  driver.send({kv::RangeRequest{kv::KeyRange::only(operation.key)}},
              [this, &driver, operation, done](const std::string& failure) {
                return failure.empty()
                           ? driver.send({kv::PutRequest{operation.key, value_of(operation.size)}},
                                         done)
                           : done(failure);
              });
}

void LoadRun::settle(std::size_t sample, const std::string& failure) {
  last_event_ = elapsed();
  const std::chrono::nanoseconds latency = last_event_ - samples_[sample].due;
  if (!failure.empty() || latency > options_.timeout) {
    ++failures_[failure.empty() ? "no answer within the timeout" : net::printable(failure)];
  } else {
    samples_[sample].latency = latency;
  }
  --unanswered_;
  if (options_.in_flight > 0 || !next_) {
    send_->soon();
  }
}

boost::json::object LoadRun::summary() const {
  constexpr std::chrono::milliseconds kStep{100};
  std::vector<std::chrono::nanoseconds> all;
  boost::json::array timeline;
  for (auto sample = samples_.begin(); sample != samples_.end();) {
    const auto step = sample->due / kStep;
    std::vector<std::chrono::nanoseconds> latencies;
    std::size_t sent = 0;
    for (; sample != samples_.end() && sample->due / kStep == step; ++sample, ++sent) {
      if (sample->latency.count() >= 0) {
        latencies.push_back(sample->latency);
      }
    }
    std::ranges::sort(latencies);
    boost::json::object row{{"second", static_cast<double>(step) / 10},
                            {"sent", sent},
                            {"failed", sent - latencies.size()}};
    if (!latencies.empty()) {
      row.insert({{"p50_us", quantile(latencies, 0.5)}, {"p99_us", quantile(latencies, 0.99)}});
    }
    timeline.push_back(std::move(row));
    all.insert(all.end(), latencies.begin(), latencies.end());
  }
  std::ranges::sort(all);

  const double seconds = std::chrono::duration<double>(last_event_).count();
  boost::json::object result{
      {"sent", samples_.size()},
      {"failed", samples_.size() - all.size()},
      {"seconds", seconds},
      {"per_second", seconds > 0 ? static_cast<double>(all.size()) / seconds : 0}};
  if (!all.empty()) {
    result.insert({{"p50_us", quantile(all, 0.5)},
                   {"p90_us", quantile(all, 0.9)},
                   {"p99_us", quantile(all, 0.99)},
                   {"p999_us", quantile(all, 0.999)},
                   {"max_us", quantile(all, 1)}});
    boost::json::array& percentiles = result["percentiles_us"].emplace_array();
    for (int percent = 0; percent <= 100; ++percent) {
      percentiles.emplace_back(quantile(all, percent / 100.0));
    }
  }
  result["failures"] = boost::json::object(failures_.begin(), failures_.end());
  result["timeline"] = std::move(timeline);
  return result;
}

}  // namespace skerry::cli
