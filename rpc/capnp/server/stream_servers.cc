#include "rpc/capnp/server/stream_servers.h"

#include <chrono>
#include <deque>
#include <utility>

#include "kv/watch/long_events.h"

namespace skerry::rpc::native {
namespace {

class WatchServer final : public api::Watch::Server {
 public:
  WatchServer(const ClientContext& client, std::unique_ptr<kv::Watch> watch, std::size_t key_bytes,
              std::function<void()>& on_ready)
      : store_(&client.store()),
        writer_(client.writer),
        watch_(std::move(watch)),
        charge_(client.account(), 2048 + 4 * key_bytes, net::Charge::For::kCall),
        unsent_(client.account(), 0, net::Charge::For::kOutput),
        measure_(store_->turns().job(client.account(), [this] { measure(); })),
        quiet_(client.loop->task([this] {
          overdue_ = true;
          wake_first();
        })) {
    on_ready = [this] { wake_first(); };
  }

 private:
  static constexpr std::size_t kMaxWaiting = 16;
  static constexpr std::chrono::seconds kLongestQuiet{5};

  struct Waiting {
    kj::Own<kj::PromiseFulfiller<void>> wake;
  };

  struct LongBatch {
    kv::Revision revision = 0;
    std::shared_ptr<LongField> events{};
    bool is_measured = false;
  };

  // Calls queue up, and only the first looks at the watch.
  kj::Promise<void> next(NextContext context) override {
    net::require(queue_.size() < kMaxWaiting, "at most 16 calls of next() may wait at once");
    context.allowCancellation();
    if (queue_.empty()) {
      quiet_->after(kLongestQuiet);
    }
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
    // While the client is not reading, it gets no more events.
    net::MemoryAccount& account = *charge_.account();
    const bool has_work = open_ && watch_->ready() && account.has_room(0);
    if (open_ && watch_->ready() && !has_work) {
      room_wait_ = account.await_room(0, [this] { wake_first(); });
    }
    if (queue_.front() != &place ||
        (long_.events ? !long_.is_measured : open_ && !overdue_ && !has_work)) {
      auto wake = kj::newPromiseAndFulfiller<void>();
      place.wake = kj::mv(wake.fulfiller);
      return wake.promise.then(kj::mv(again));
    }

    if (long_.events) {
      write_reply({long_.revision}, context.getResults());
      writer_->expect(
          {{pointer_of(context.getResults(), "events"), std::exchange(long_, {}).events}});
      return kj::READY_NOW;
    }
    const kv::WatchBatch batch =
        has_work ? watch_->next(account.room())
                 : kv::WatchBatch{watch_->ready() ? told_ : store_->header().revision};
    if (batch.compacted != 0 || batch.denied) {
      open_ = batch.denied ? kv::Refusal::kDenied : kv::Refusal::kCompacted;
    }
    if (batch.unread) {
      return answer_long(place, context, batch);
    }
    if (open_ && !overdue_ && batch.events.empty()) {
      return kj::evalLater(kj::mv(again));
    }
    write_reply(batch, context.getResults());
    // By the time that this runs, the reply is the connection's to count.
    return kj::evalLater([this] { unsent_.set(0); });
  }

  // The events are gone from the watch, so a call that is cancelled meanwhile leaves them to the
  // next.
  kj::Promise<void> answer_long(Waiting& place, NextContext context, const kv::WatchBatch& batch) {
    long_ = {batch.revision, field_of<api::Event>(batch.unread)};
    measure_->soon();
    return answer(place, context);
  }

  void measure() {
    kv::Slice slice = store_->slice();
    const kv::Outcome<bool> ended = long_.events->measure(slice);
    if (!ended || long_.events->words() > ReplyWriter::kMostWords) {
      open_ = kv::Refusal::kCompacted;
      long_ = {};
    } else if (!*ended) {
      measure_->soon();
      return;
    } else if (long_.events->empty()) {
      long_ = {};
    } else {
      long_.is_measured = true;
    }
    wake_first();
  }

  void write_reply(const kv::WatchBatch& batch, api::WatchReply::Builder out) {
    overdue_ = false;
    quiet_->after(kLongestQuiet);
    if (!open_) {
      write(open_.error(), out.initError());
      return;
    }
    write(kv::Header{told_ = batch.revision, watch_->heads()}, out.initHeader());
    write_all(batch.events, out.initEvents(net::length_of(batch.events)));
    unsent_.set(out.totalSize().wordCount * sizeof(capnp::word));
  }

  void wake_first() {
    if (!queue_.empty() && queue_.front()->wake.get() != nullptr) {
      std::exchange(queue_.front()->wake, {})->fulfill();
    }
  }

  kv::Store* store_;
  std::shared_ptr<ReplyWriter> writer_;
  std::unique_ptr<kv::Watch> watch_;
  net::Charge charge_;
  net::Charge unsent_;
  std::shared_ptr<kv::Turns::Job> measure_;
  LongBatch long_;
  std::shared_ptr<kv::RoomWait> room_wait_;
  std::unique_ptr<net::Task> quiet_;
  std::deque<Waiting*> queue_;
  kv::Verdict open_;
  kv::Revision told_ = 0;
  bool overdue_ = false;
};

class BackupServer final : public api::Backup::Server {
 public:
  BackupServer(const ClientContext& client, std::shared_ptr<kv::Backup> backup)
      : backup_(std::move(backup)),
        charge_(client.account(), kv::Backup::kMemoryBytes, net::Charge::For::kCall) {}

 private:
  kj::Promise<void> next(NextContext context) override {
    const kv::Outcome<std::string> bytes = backup_->next();
    if (!bytes) {
      // An error beside empty bytes would pass for the end of the file, in clients that exist.
      return kj::Exception(kj::Exception::Type::OVERLOADED, "", 0,
                           kj::str(bytes.error().message()));
    }
    context.getResults().setBytes(net::data_of(*bytes));
    return kj::READY_NOW;
  }

  std::shared_ptr<kv::Backup> backup_;
  net::Charge charge_;
};

}  // namespace

api::Watch::Client serve_watch(const ClientContext& client, std::unique_ptr<kv::Watch> watch,
                               std::size_t key_bytes,
                               std::shared_ptr<std::function<void()>> on_ready) {
  return kj::heap<WatchServer>(client, std::move(watch), key_bytes, *on_ready);
}

api::Backup::Client serve_backup(const ClientContext& client, std::shared_ptr<kv::Backup> backup) {
  return kj::heap<BackupServer>(client, std::move(backup));
}

}  // namespace skerry::rpc::native
