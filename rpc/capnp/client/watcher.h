#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <utility>

#include "rpc/capnp/client/channel.h"

namespace skerry::rpc::native {

// One call of Client::watch(), which opens a watch anew wherever the channel has moved.
class Watcher {
 public:
  using Visit = std::function<bool(const Client::Events&)>;

  Watcher(Channel& channel, kv::WatchRequest request, const Visit& visit, std::stop_token stop)
      : channel_(&channel), request_(std::move(request)), visit_(&visit), stop_(std::move(stop)) {}

  Outcome<> run();

 private:
  template <typename T>
  Outcome<T> get(std::future<Outcome<T>> future) const;
  // Each of these succeeds only once the visitor has had enough.
  Outcome<> resume(const crdt::Heads& origin);
  Outcome<> follow(const kv::WatchRequest& request, Terms terms);

  // These two return whether it wants more.
  Outcome<bool> relist();
  bool show(Client::Events batch);

  Channel* channel_;
  kv::WatchRequest request_;
  const Visit* visit_;
  std::stop_token stop_;
  // Once it has been opened: heads that a node must have for `request_` to mean the same there.
  std::optional<crdt::Heads> origin_;
  std::optional<kv::Header> place_;  // Once the node has said where the watch is.
  bool has_lost_right_ = false;
  net::Duration pause_{};  // Before the next try.
};

}  // namespace skerry::rpc::native
