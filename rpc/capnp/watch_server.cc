#include "rpc/capnp/watch_server.h"

#include <kj/debug.h>

#include <deque>
#include <utility>

#include "net/capnp_heads.h"
#include "rpc/capnp/encoding.h"
#include "rpc/capnp/lists.h"

namespace skerry::rpc::native {
namespace {

class WatchServer final : public api::Watch::Server {
 public:
  WatchServer(kv::Store& store, kv::WatchRequest request)
      : store_(&store), watch_(store.watch(std::move(request), [this] { wake_first(); })) {}

 private:
  static constexpr std::size_t kMaxWaiting = 16;

  struct Waiting {
    kj::Own<kj::PromiseFulfiller<void>> wake;
  };

  // Calls queue up, and only the first looks at the watch.
  kj::Promise<void> next(NextContext context) override {
    KJ_REQUIRE(queue_.size() < kMaxWaiting, "at most 16 calls of next() may wait at once");
    context.allowCancellation();
    auto place = kj::heap<Waiting>();
    queue_.push_back(place.get());
    auto leave = kj::defer([this, own = place.get()] {
      std::erase(queue_, own);
      wake_first();
    });
    return answer(*place, context).attach(kj::mv(leave), kj::mv(place));
  }

  kj::Promise<void> answer(Waiting& place, NextContext context) {
    // KJ keeps only a reference to a continuation that is not moved in.
    auto again = [this, &place, context] { return answer(place, context); };
    if (queue_.front() != &place || (watch_ && !(*watch_)->ready())) {
      auto wake = kj::newPromiseAndFulfiller<void>();
      place.wake = kj::mv(wake.fulfiller);
      return wake.promise.then(kj::mv(again));
    }
    kv::WatchBatch batch = watch_ ? (*watch_)->next() : kv::WatchBatch();
    if (batch.compacted != 0) {
      watch_ = kv::Refusal::kCompacted;
    }
    if (watch_ && batch.events.empty()) {
      return kj::evalLater(kj::mv(again));
    }
    auto out = context.getResults();
    write(kv::Header{batch.revision, store_->header().heads}, out.initHeader());
    if (watch_) {
      write_list(batch.events, out.initEvents(net::length_of(batch.events)), write);
    } else {
      out.getHeader().setRevision(0);
      write(watch_.error(), out.initError());
    }
    return kj::READY_NOW;
  }

  void wake_first() {
    if (!queue_.empty() && queue_.front()->wake.get() != nullptr) {
      std::exchange(queue_.front()->wake, {})->fulfill();
    }
  }

  kv::Store* store_;
  std::deque<Waiting*> queue_;
  kv::Outcome<std::unique_ptr<kv::Watch>> watch_;
};

}  // namespace

api::Watch::Client serve_watch(kv::Store& store, kv::WatchRequest request) {
  return kj::heap<WatchServer>(store, std::move(request));
}

}  // namespace skerry::rpc::native
