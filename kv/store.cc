#include "kv/store.h"

#include <utility>

#include "kv/execution.h"

namespace skerry::kv {
namespace {

// If the disk falls this far behind, peers are made to wait; and further still, clients are
// refused.
constexpr std::size_t kMaxUnsavedForPeers = std::size_t{4} << 20;
constexpr std::size_t kMaxUnsavedForClients = std::size_t{96} << 20;

}  // namespace

Store::Store(StoreOptions options)
    : options_(std::move(options)),
      document_({.actor = options_.actor, .sealer = options_.sealer, .observer = this}),
      history_(document_, 1),
      watchers_(history_) {}

Result<std::unique_ptr<Store>> Store::open(persist::Persister& persister,
                                           const std::function<Result<Identity>()>& newborn,
                                           StoreOptions options) {
  std::unique_ptr<Store> store(new Store(std::move(options)));
  const Status replayed = persister.replay([&](std::string_view record) {
    return Journal::parse(record, std::bind_front(&Store::replay, store.get()));
  });
  if (!replayed) {
    return replayed.error();
  }
  if (store->identity_.member == MemberId{}) {
    Result<Identity> identity = newborn();
    if (!identity) {
      return identity.error();
    }
    ByteWriter content;
    identity->write(content);
    store->adopt(std::move(*identity));
    store->journal_.add(Journal::Entry::kIdentity, content.view());
    if (const Status stored = persister.append(store->journal_.begin_flush()); !stored) {
      return stored.error();
    }
    store->journal_.end_flush(true);
  }
  store->replaying_ = false;
  store->durable_ = store->mark();
  store->watchers_.publish(store->durable_.revision);
  return store;
}

Status Store::replay(Journal::Entry kind, std::string_view content) {
  if ((kind == Journal::Entry::kIdentity) != (identity_.member == MemberId{})) {
    return Error{Fault::kDamaged, "the log does not start with the node's one identity"};
  }
  ByteReader in(content);
  switch (kind) {
    case Journal::Entry::kChange: {
      const Result<crdt::Document::Arrival> arrival = document_.apply(content);
      if (arrival && *arrival != crdt::Document::Arrival::kApplied) {
        return Error{Fault::kDamaged, "a change is repeated, or comes before its parent"};
      }
      return arrival.status();
    }
    case Journal::Entry::kIdentity:
      adopt(Identity::read(in));
      break;
    case Journal::Entry::kCompaction:
      history_.compact(static_cast<Revision>(in.word()));
      break;
  }
  return in.finished() ? Status() : Error{Fault::kDamaged, "an entry is malformed"};
}

void Store::adopt(Identity identity) {
  identity_ = std::move(identity);
  history_ = History(document_, identity_.first_revision);
}

void Store::on_change(std::string_view bytes, std::span<const Effect> effects) {
  history_.record(effects);
  if (!replaying_) {
    save(Journal::Entry::kChange, bytes);
  }
}

void Store::on_refused(const crdt::Hash& change, const Error& why) {
  options_.on_refused(change, why);
}

void Store::save(Journal::Entry kind, std::string_view content) {
  const bool first = journal_.gathered_bytes() == 0;
  journal_.add(kind, content);
  if (first) {
    options_.on_unsaved();
  }
}

bool Store::can_merge() const {
  return !failed() && journal_.gathered_bytes() < kMaxUnsavedForPeers;
}

std::optional<Refusal> Store::refuse_writes() const {
  if (failed()) {
    return Refusal::kDiskFailed;
  }
  if (stopping_) {
    return Refusal::kStopping;
  }
  if (journal_.gathered_bytes() >= kMaxUnsavedForClients) {
    return Refusal::kBusy;
  }
  return std::nullopt;
}

void Store::execute(const Request& request, Done done, Order order) {
  if (const std::optional<Refusal> refusal = find_fault(request, options_.limits)) {
    done({header(), *refusal});
  } else if (may_write(request)) {
    if (const std::optional<Refusal> unable = refuse_writes()) {
      done({header(), *unable});
    } else {
      answer_when_durable(write(request), std::move(done));
    }
  } else if (order == Order::kAfterWrites && !failed()) {
    answer_when_durable(Execution(history_, history_.latest(), nullptr, scratch_).run(request),
                        std::move(done));
  } else {
    done({header(), Execution(history_, durable_.revision, nullptr, scratch_).run(request)});
  }
}

Outcome<Response> Store::write(const Request& request) {
  crdt::Transaction transaction = document_.begin();
  Outcome<Response> outcome =
      Execution(history_, history_.latest(), &transaction, scratch_).run(request);
  if (outcome && !transaction.commit()) {
    return Refusal::kTooLarge;
  }
  return outcome;
}

// Even a refusal waits: it may tell of a write that is not durable yet.
void Store::answer_when_durable(Outcome<Response> outcome, Done done) {
  journal_.wait([this, reply = Reply{{history_.latest(), document_.heads()}, std::move(outcome)},
                 done = std::move(done)](bool durable) {
    if (durable) {
      done(reply);
    } else {
      done({header(), Refusal::kDiskFailed});
    }
  });
}

void Store::compact(Revision revision, Done done) {
  std::optional<Refusal> refusal = refuse_writes();
  if (!refusal && revision != 0) {
    refusal = history_.refuse(revision, durable_.revision);
  }
  if (!refusal && revision <= history_.compacted()) {
    refusal = Refusal::kCompacted;
  }
  if (refusal) {
    done({header(), *refusal});
    return;
  }
  history_.compact(revision);
  scratch_.clear();
  scratch_.word(static_cast<std::uint64_t>(revision));
  save(Journal::Entry::kCompaction, scratch_.view());
  answer_when_durable(Response{history_.latest()}, std::move(done));
}

Outcome<std::unique_ptr<Watch>> Store::watch(WatchRequest request, std::function<void()> on_ready) {
  if (request.range.empty()) {
    return Refusal::kEmptyWatchRange;
  }
  if (request.start < 0) {
    return Refusal::kCompacted;
  }
  return std::make_unique<Watch>(watchers_, std::move(request), std::move(on_ready));
}

std::string_view Store::begin_flush() {
  flushing_ = mark();
  return journal_.begin_flush();
}

void Store::end_flush(bool durable) {
  if (durable) {
    durable_ = flushing_;
    watchers_.publish(durable_.revision);
  }
  journal_.end_flush(durable);
}

}  // namespace skerry::kv
