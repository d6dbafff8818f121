#pragma once

#include <condition_variable>
#include <cstddef>
#include <future>
#include <memory>
#include <mutex>
#include <vector>

#include "rpc/capnp/client/channel.h"

namespace skerry::rpc::native {

// The calls of a client that nobody waits for yet. The channel's thread takes all that have
// gathered at once, so that they share a wake-up and a write.
class Pipeline : public std::enable_shared_from_this<Pipeline> {
 public:
  using Outcome = Client::Outcome<Client::Answer>;

  explicit Pipeline(Channel& channel) : channel_(&channel) {}

  // From any thread but the channel's.
  std::future<Outcome> send(kv::Request request, std::size_t copies);
  // Returns once each has been answered, or has failed.
  void drain();

 private:
  static constexpr std::size_t kMostCalls = 1024;
  static constexpr std::size_t kMostBytes = std::size_t{8} << 20;

  struct Call {
    kv::Request request;
    std::size_t copies;
    std::size_t bytes;
    std::promise<Outcome> outcome{};
  };

  void start_gathered();
  void settle(Call& call, Outcome outcome);

  Channel* channel_;
  std::mutex mutex_;
  std::condition_variable has_room_;
  std::vector<std::shared_ptr<Call>> gathered_;
  std::size_t unanswered_calls_ = 0;
  std::size_t unanswered_bytes_ = 0;
};

}  // namespace skerry::rpc::native
