#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "kv/watch/long_events.h"
#include "rpc/etcd/proto/watch.pb.h"
#include "rpc/etcd/services/conversions.h"
#include "rpc/etcd/services/services.h"
#include "rpc/etcd/transport/errors.h"

namespace skerry::rpc::etcd {
namespace {

constexpr std::int64_t kNoWatch = -1;
constexpr std::size_t kWatchBytes = 1024;
constexpr std::size_t kFewWatches = 256;  // That cost next to nothing to go through.

// Clients match these too, and for a lack of rights etcd gives the whole text of a gRPC error.
std::string cancel_reason_of(const kv::Refusal& refusal) {
  std::string words = status_of(refusal).message;
  switch (refusal.kind) {
    case kv::Refusal::kDenied:
      return "rpc error: code = PermissionDenied desc = " + words;
    case kv::Refusal::kBadToken:
      return "rpc error: code = Unauthenticated desc = " + words;
    case kv::Refusal::kNoUser:
      return "rpc error: code = InvalidArgument desc = " + words;
    default:
      return words;
  }
}

kv::WatchRequest read(const pb::WatchCreateRequest& in) {
  const auto filters_out = [&](int kind) { return std::ranges::count(in.filters(), kind) > 0; };
  return {range_of(in.key().empty() ? std::string(1, '\0') : in.key(), in.range_end()),
          in.start_revision(), in.prev_kv(), filters_out(pb::WatchCreateRequest::NOPUT),
          filters_out(pb::WatchCreateRequest::NODELETE)};
}

// etcd has lost what came before its compaction revision, and Kubernetes' tests count on that.
void write(const kv::WatchEvent& event, kv::Revision compacted, pb::Event& out) {
  out.set_type(event.is_delete ? pb::Event::DELETE : pb::Event::PUT);
  etcd::write(event.kv, *out.mutable_kv());
  if (event.previous && event.kv.mod_revision != compacted) {
    etcd::write(*event.previous, *out.mutable_prev_kv());
  }
}

// A response of many events, or of large ones.
LongResponse whole_of(pb::WatchResponse head, std::shared_ptr<kv::LongList<kv::WatchEvent>> events,
                      kv::Revision compacted) {
  return {{std::make_shared<ConvertedList<kv::WatchEvent, pb::Event>>(
              std::move(events), [compacted](const kv::WatchEvent& event,
                                             pb::Event& out) { write(event, compacted, out); })},
          [head = std::move(head)](const std::vector<bool>& has_items) {
            if (!has_items.front()) {
              return LongResponse::Skeleton{};
            }
            auto out = std::make_unique<pb::WatchResponse>(head);
            pb::Event* const stand_in = out->add_events();
            write_stand_in(*stand_in->mutable_kv());
            return LongResponse::Skeleton{std::move(out), {stand_in}};
          }};
}

// The same, for a client that takes it in fragments.
Series fragments_of(pb::WatchResponse head, std::shared_ptr<kv::LongList<kv::WatchEvent>> events,
                    kv::Revision compacted, std::size_t most_bytes) {
  return [head = std::move(head), events = std::move(events), compacted, most_bytes,
          has_begun = false](kv::Slice& slice, const Fits& fits, const auto& send) mutable {
    pb::WatchResponse out = head;
    std::size_t bytes = 0;
    kv::Outcome<bool> ended = events->read(slice, [&](const kv::WatchEvent& event) {
      const std::size_t before = std::exchange(bytes, bytes + kv::bytes_in(event));
      if ((before > 0 && bytes > most_bytes) || !fits(bytes)) {
        return false;
      }
      write(event, compacted, *out.add_events());
      return true;
    });
    if (ended && (out.events_size() > 0 || (*ended && has_begun))) {
      has_begun = true;
      out.set_fragment(!*ended);
      send(out);
    }
    return ended;
  };
}

// The watches of one stream. Ready ones take turns, for as long as the client keeps up.
//
// Clients resume from the revision of the last header they saw. So apart from the reply to a
// create, no header is ahead of an event that is still owed.
class WatchStream final : public Conversation {
 public:
  WatchStream(const Backend* backend, CallPtr call)
      : backend_(backend),
        call_(std::move(call)),
        pump_(backend->store().turns().job(call_->account(), [this] { pump(); })),
        notifier_(backend->loop->task([this] { notify_quiet_watches(); })) {
    notifier_->after(backend->options.watch_progress_interval);
  }

  void on_request(const Message& message) override {
    const auto& request = static_cast<const pb::WatchRequest&>(message);
    if (request.has_create_request()) {
      create(request.create_request());
    } else if (request.has_cancel_request()) {
      cancel(request.cancel_request().watch_id());
    } else if (request.has_progress_request()) {
      progress_wanted_ = true;
      if (ready_.empty() && watches_.size() <= kFewWatches) {
        pump();
      } else {
        pump_->soon();
      }
    }
  }

  void on_room() override { pump_->soon(); }

 private:
  struct Entry {
    std::unique_ptr<kv::Watch> watch;
    net::Charge charge;
    bool fragments = false;
    bool notifies = false;
    bool quiet = true;  // It has had no events since the last notification was due.
  };

  kv::Revision now() const { return backend_->store().header().revision; }

  pb::WatchResponse response(std::int64_t id, kv::Revision revision) const {
    pb::WatchResponse out;
    write_header(backend_->store().identity(), revision, *out.mutable_header());
    out.set_watch_id(id);
    return out;
  }

  void create(const pb::WatchCreateRequest& in) {
    while (watches_.contains(next_id_)) {
      ++next_id_;
    }
    const std::int64_t id = in.watch_id() != 0 ? in.watch_id() : next_id_;
    auto watch =
        call_->account()->has_room_for_watch()
            ? backend_->store().watch(call_->caller(), read(in), [this, id] { enqueue(id); })
            : kv::Refusal::kBusy;
    const bool accepted = watch && !watches_.contains(id);
    pb::WatchResponse out = response(accepted ? id : kNoWatch, now());
    out.set_created(true);
    if (accepted) {
      next_id_ += in.watch_id() == 0 ? 1 : 0;
      if ((*watch)->ready()) {
        enqueue(id);
      }
      watches_[id] = {std::move(*watch),
                      net::Charge(call_->account(),
                                  kWatchBytes + 4 * (in.key().size() + in.range_end().size())),
                      in.fragment(), in.progress_notify()};
    } else {
      out.set_canceled(true);
      out.set_cancel_reason(watch ? "mvcc: duplicate watch ID provided on the WatchStream"
                                  : cancel_reason_of(watch.error()));
    }
    call_->send(out);
  }

  void cancel(std::int64_t id) {
    if (watches_.erase(id) > 0) {
      if (ready_.size() > 2 * watches_.size() + kFewWatches) {
        std::erase_if(ready_, [this](std::int64_t other) { return !watches_.contains(other); });
      }
      pb::WatchResponse out = response(id, now());
      out.set_canceled(true);
      call_->send(out);
    }
  }

  void enqueue(std::int64_t id) {
    ready_.push_back(id);
    pump_->soon();
  }

  void pump() {
    if (!ready_.empty() && call_->has_room()) {
      const std::int64_t id = ready_.front();
      ready_.pop_front();
      if (const auto found = watches_.find(id);
          found != watches_.end() && found->second.watch->ready()) {
        deliver(id, found->second);
      }
      if (!ready_.empty()) {
        pump_->soon();
      }
    }
    if (ready_.empty() && std::exchange(progress_wanted_, false) && !watches_.empty() &&
        std::ranges::all_of(watches_,
                            [](const auto& any) { return any.second.watch->caught_up(); })) {
      call_->send(response(kNoWatch, now()));
    }
  }

  void deliver(std::int64_t id, Entry& entry) {
    const std::size_t most_bytes = backend_->store().limits().max_request_bytes;
    const kv::Revision compacted = backend_->store().compacted();
    const kv::WatchBatch batch = entry.watch->next(
        std::min(call_->account()->room(), entry.fragments ? most_bytes : SIZE_MAX));
    if (entry.watch->ready()) {
      enqueue(id);
    }
    // A compacted watch keeps its id until the client cancels it, as in etcd.
    pb::WatchResponse out = response(id, batch.compacted != 0 ? 0 : batch.revision);
    out.set_compact_revision(batch.compacted);
    out.set_canceled(batch.compacted != 0 || batch.denied);
    if (batch.denied) {
      out.set_cancel_reason(cancel_reason_of(kv::Refusal::kDenied));
    }
    for (const kv::WatchEvent& event : batch.events) {
      write(event, compacted, *out.add_events());
    }
    if (batch.unread && entry.fragments) {
      call_->send(fragments_of(std::move(out), batch.unread, compacted, most_bytes));
    } else if (batch.unread) {
      call_->send(whole_of(std::move(out), batch.unread, compacted));
    } else if (out.canceled() || !batch.events.empty()) {
      call_->send(out);
    } else {
      return;
    }
    entry.quiet = false;
  }

  void notify_quiet_watches() {
    for (auto& [id, entry] : watches_) {
      if (std::exchange(entry.quiet, true) && entry.notifies && entry.watch->caught_up() &&
          call_->has_room()) {
        call_->send(response(id, now()));
      }
    }
    notifier_->after(backend_->options.watch_progress_interval);
  }

  const Backend* backend_;
  CallPtr call_;
  std::shared_ptr<kv::Turns::Job> pump_;
  std::unique_ptr<net::Task> notifier_;
  std::map<std::int64_t, Entry> watches_;
  std::deque<std::int64_t> ready_;
  std::int64_t next_id_ = 0;
  bool progress_wanted_ = false;
};

}  // namespace

void add_watch_service(const Backend& backend, Methods& methods) {
  methods.add_conversation<pb::WatchRequest, WatchStream>("/etcdserverpb.Watch/Watch", "watch",
                                                          &backend);
}

}  // namespace skerry::rpc::etcd
