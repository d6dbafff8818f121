#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>
#include <functional>
#include <memory>
#include <queue>
#include <tuple>
#include <utility>
#include <vector>

#include "kv/api/memory_budget.h"

namespace skerry::kv {

// Clients' work that goes in short steps. Clients take turns, however many jobs each has.
class Turns {
 public:
  // A step to be taken later, once for any number of requests made before that.
  class Job : public std::enable_shared_from_this<Job> {
   public:
    Job(Turns& turns, std::shared_ptr<MemoryAccount> client, std::function<void()> step)
        : turns_(&turns), client_(std::move(client)), step_(std::move(step)) {}

    void soon();

   private:
    friend class Turns;

    Turns* turns_;
    std::shared_ptr<MemoryAccount> client_;
    std::function<void()> step_;
    bool is_queued_ = false;
    bool repeats_ = false;
  };

  // `on_queued` says that take_next() is due, and should only take note. If it is empty, repeat()
  // takes all its steps at once.
  explicit Turns(std::function<void()> on_queued) : on_queued_(std::move(on_queued)) {}

  // Let go of the job to cancel it.
  std::shared_ptr<Job> job(std::shared_ptr<MemoryAccount> client, std::function<void()> step) {
    return std::make_shared<Job>(*this, std::move(client), std::move(step));
  }
  // Takes steps until one returns true, or the client has gone.
  void repeat(std::shared_ptr<MemoryAccount> client, std::function<bool()> step);
  // The same, but it takes the first at once.
  void repeat_from_now(std::shared_ptr<MemoryAccount> client, std::function<bool()> step) {
    if (!step()) {
      repeat(std::move(client), std::move(step));
    }
  }

  bool has_next() const { return !queue_.empty(); }
  void take_next();

 private:
  struct Place {
    friend bool operator>(const Place& a, const Place& b) {
      return std::tie(a.turn, a.arrival) > std::tie(b.turn, b.arrival);
    }

    std::uint64_t turn;
    std::uint64_t arrival;
    const MemoryAccount* client;
    std::weak_ptr<Job> job;
    std::shared_ptr<Job> kept;  // If nobody else holds it.
  };

  void enqueue(Job& job);

  std::function<void()> on_queued_;
  std::priority_queue<Place, std::vector<Place>, std::greater<>> queue_;
  boost::unordered_flat_map<const MemoryAccount*, std::uint64_t> last_turns_;  // Of those queued.
  std::uint64_t turn_ = 0;
  std::uint64_t arrivals_ = 0;
  Job* running_ = nullptr;
};

}  // namespace skerry::kv
