#pragma once

#include <algorithm>
#include <cstddef>
#include <map>
#include <memory>

#include "kv/api/caller.h"

namespace skerry::kv {

// A limit on a queue that all clients share. Once it is reached, those who have filled the queue
// are refused, and those with less than a thirty-second of it still get in. It takes a crowd of
// those to reach the limit again, and then nobody does.
class SharedLimit {
 public:
  explicit SharedLimit(std::size_t limit) : limit_(limit) {}

  // For a queue that holds `total`, of which some may not have been added here.
  bool admits(const Caller& caller, std::size_t total) const {
    if (total < limit_) {
      return true;
    }
    const auto own = amounts_.find(caller.account);
    return shares_ < limit_ && (own == amounts_.end() || own->second < share());
  }
  bool admits(const Caller& caller) const { return admits(caller, total_); }
  std::size_t total() const { return total_; }

  void add(const std::shared_ptr<MemoryAccount>& client, std::size_t amount) {
    set(client, amounts_[client] + amount);
  }
  void remove(const std::shared_ptr<MemoryAccount>& client, std::size_t amount) {
    set(client, amounts_[client] - amount);
  }
  void clear() {
    amounts_.clear();
    total_ = shares_ = 0;
  }

 private:
  std::size_t share() const { return limit_ / 32; }

  void set(const std::shared_ptr<MemoryAccount>& client, std::size_t amount) {
    std::size_t& own = amounts_[client];
    total_ += amount - own;
    shares_ += std::min(amount, share()) - std::min(own, share());
    own = amount;
    if (amount == 0) {
      amounts_.erase(client);
    }
  }

  std::size_t limit_;
  std::map<std::shared_ptr<MemoryAccount>, std::size_t> amounts_;
  std::size_t total_ = 0;
  std::size_t shares_ = 0;  // The total, if no client counted for more than its share.
};

}  // namespace skerry::kv
