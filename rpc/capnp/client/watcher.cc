#include "rpc/capnp/client/watcher.h"

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <variant>
#include <vector>

namespace skerry::rpc::native {
namespace {

constexpr std::chrono::seconds kLongestQuiet{5};  // See Watch.next in the schema.

bool fails_as(const Outcome<>& outcome, Failure::Code code) {
  return !outcome && outcome.error().code == code;
}

void sleep_unless_stopped(net::Duration time, const std::stop_token& stop) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, time, [] { return false; });
}

}  // namespace

template <typename T>
Outcome<T> Watcher::get(std::future<Outcome<T>> future) const {
  const auto is_stopped = [this] { return stop_.stop_requested(); };
  if (is_stopped() || !await(future, is_stopped)) {
    return Failure{Failure::kUnreachable, "stopped"};
  }
  return future.get();
}

Outcome<> Watcher::run() {
  while (!stop_.stop_requested()) {
    has_lost_right_ = false;
    const bool is_first = !origin_;
    Outcome<> ended = is_first ? follow(request_, {.wait = channel_->timeout()}) : resume(*origin_);
    // A start that was gone to begin with is the caller's to know of.
    if (request_.relist && (place_ || !is_first) &&
        (fails_as(ended, Failure::kCompacted) || fails_as(ended, Failure::kBehind))) {
      const Outcome<bool> wants_more = relist();
      if (wants_more && *wants_more) {
        continue;
      }
      ended = wants_more.status();
    }
    // A right that was lost with a login may be back with the next.
    if (!fails_as(ended, Failure::kUnreachable) && !has_lost_right_ &&
        !(origin_ && fails_as(ended, Failure::kUnavailable))) {
      return ended;
    }
    sleep_unless_stopped(pause_, stop_);
    pause_ = std::clamp(2 * pause_, net::Duration(50), net::Duration(1000));
  }
  return {};
}

Outcome<> Watcher::resume(const crdt::Heads& origin) {
  struct Node {
    bool is_mergeable;
    bool has_peers;
  };
  const Outcome<Node> node =
      get(channel_->send<Node>(&api::Store::Client::statusRequest, {.is_background = true},
                               kNoParams, [](api::Status::Reader status) {
                                 return Node{status.getMergeable(), status.getPeers().size() > 0};
                               }));
  if (!node) {
    return node.error();
  }
  const auto needed = [&] { return place_ ? place_->heads : origin; };
  const auto go_on = [&](bool by_heads) {
    kv::WatchRequest request = request_;
    if (place_) {
      request.start = by_heads ? 0 : place_->revision + 1;
      request.from = by_heads ? place_->heads : crdt::Heads();
    }
    return follow(request, {.after = needed(),
                            .wait = node->has_peers ? channel_->timeout() : net::Duration()});
  };
  Outcome<> ended = go_on(!node->is_mergeable);
  // No watch starts from heads before a state merge. On the same node its revision will still do,
  // and any other node refuses that.
  if (fails_as(ended, Failure::kCompacted) && !node->is_mergeable && place_ &&
      place_->revision > 0) {
    ended = go_on(false);
  }
  if (fails_as(ended, Failure::kTimedOut)) {
    return Failure{
        Failure::kBehind,
        "the node lacks changes that the watch has passed, so it cannot go on: read afresh",
        Failure::Effect::kNotMade, needed()};
  }
  return ended;
}

Outcome<> Watcher::follow(const kv::WatchRequest& request, Terms terms) {
  struct Opened {
    std::shared_ptr<const Capability> watch;
    kv::Header header;
  };
  terms.is_background = true;
  const Outcome<Opened> opened = get(channel_->send<Opened>(
      &api::Store::Client::watchRequest, std::move(terms), [&](auto out) { write(request, out); },
      [](api::Store::WatchResults::Reader results, const Answered& answered) {
        return Opened{answered.capability(), read(results.getHeader())};
      }));
  if (!opened) {
    return opened.error();
  }
  if (!origin_) {
    origin_ = request.from.empty() ? opened->header.heads : request.from;
  }
  if (request.start == 0 && request.from.empty()) {
    place_ = opened->header;
  }
  for (;;) {
    Outcome<Client::Events> next = get(channel_->send<Client::Events>(
        &api::Watch::Client::nextRequest,
        {.repeats = false, .is_background = true, .wait = kLongestQuiet, .target = opened->watch},
        kNoParams, [](api::WatchReply::Reader reply) {
          return Client::Events{read(reply.getHeader()), read_all(reply.getEvents())};
        }));
    if (!next) {
      has_lost_right_ = next.error().code == Failure::kDenied;
      return next.error();
    }
    pause_ = {};
    // One that starts in the future has no place until then.
    if (next->header.revision + 1 >= request.start && !next->header.heads.empty()) {
      place_ = next->header;
    }
    if (!show(std::move(*next))) {
      return {};
    }
  }
}

Outcome<bool> Watcher::relist() {
  const kv::RangeRequest range{.range = request_.range, .with_hashes = request_.with_hashes};
  Outcome<Client::Events> listing = get(channel_->send<Client::Events>(
      &api::Store::Client::rangeRequest, {.is_background = true},
      [&](auto out) { write(range, out); },
      [](api::Reply::Reader reply) {
        const auto as_event = [](api::KeyValue::Reader kv) {
          return kv::WatchEvent{.kv = read(kv)};
        };
        return Client::Events{read(reply.getHeader()),
                              net::read_list(reply.getRange().getKvs(), as_event), true};
      }));
  if (!listing) {
    return listing.error();
  }
  place_ = listing->header;
  return show(std::move(*listing));
}

bool Watcher::show(Client::Events batch) {
  std::erase_if(batch.events, [this](const kv::WatchEvent& event) {
    return !event.is_conflict && (event.is_delete ? request_.skip_deletes : request_.skip_puts);
  });
  return (batch.events.empty() && !batch.is_listing) || (*visit_)(batch);
}

}  // namespace skerry::rpc::native
