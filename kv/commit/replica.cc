#include "kv/commit/replica.h"

namespace skerry::kv {
namespace {

// If the disk falls this far behind, peers are made to wait; and further still, clients are
// refused.
constexpr std::size_t kMaxUnsavedForPeers = std::size_t{4} << 20;
constexpr std::size_t kMaxUnsavedForClients = std::size_t{32} << 20;
constexpr std::size_t kMaxWaitingClients = 32768;

}  // namespace

Ledger::Ledger(Surroundings surroundings, Settings settings)
    : surroundings_(std::move(surroundings)),
      settings_(std::move(settings)),
      document_({.actor = surroundings_.actor,
                 .compressor = surroundings_.compressor,
                 .observer = this}) {}

Status Ledger::open(persist::Persister& persister,
                    const std::function<Result<Identity>()>& newborn) {
  crdt::Loader loader(document_);
  Status replayed = persister.replay([&](std::string_view record) {
    return Journal::parse(record, std::bind_front(&Ledger::replay, this, std::ref(loader)));
  });
  if (!replayed) {
    return replayed;
  }
  if (!loader.whole()) {
    return Error{Fault::kDamaged, "the data ends in the middle of a merged state"};
  }

  if (!history_) {
    Result<Identity> identity = newborn();
    if (!identity) {
      return identity.error();
    }
    ByteWriter content;
    identity->write(content);
    adopt(std::move(*identity));
    journal_.add(Journal::Entry::kIdentity, content.view());
    if (Status stored = persister.append(journal_.begin_flush()); !stored) {
      return stored;
    }
    journal_.end_flush(true);
  }
  replaying_ = false;
  durable_ = mark();
  watchers_->publish(durable_.point, durable_.horizon);
  return {};
}

Status Ledger::replay(crdt::Loader& loader, Journal::Entry kind, std::string_view content) {
  if ((kind == Journal::Entry::kIdentity) != (history_ == nullptr)) {
    return Error{Fault::kDamaged, "the data does not start with the node's one identity"};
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
    case Journal::Entry::kPiece:
      return loader.load(content);
    case Journal::Entry::kIdentity:
      adopt(Identity::read(in));
      break;
    case Journal::Entry::kCompaction:
      history_->compact(static_cast<Revision>(in.word()));
      break;
    case Journal::Entry::kSummary:
      history_->read_summary(in);
      break;
  }
  return in.finished() ? Status() : Error{Fault::kDamaged, "an entry is malformed"};
}

void Ledger::adopt(Identity identity) {
  identity_ = std::move(identity);
  const Names names(identity_.model == Model::kDismerge ? std::optional(identity_.first_revision)
                                                        : std::nullopt);
  history_ = std::make_unique<History>(Reader(document_, identity_.model, names, settings_.types),
                                       identity_.first_revision);
  watchers_ = std::make_unique<Watchers>(*history_);
}

void Ledger::on_change(std::string_view bytes, std::span<const Effect> effects) {
  record(effects, false);
  if (!replaying_) {
    save(Journal::Entry::kChange, bytes);
  }
}

void Ledger::on_state_merge(const crdt::StateDiff& merge, std::span<const Effect> effects) {
  record(effects, true);
  if (!replaying_) {
    crdt::Saver::pieces_of(merge,
                           [this](std::string_view piece) { save(Journal::Entry::kPiece, piece); });
  }
}

void Ledger::record(std::span<const Effect> effects, bool is_state_merge) {
  const std::size_t first_new = history_->size();
  history_->record(effects, is_state_merge);
  if (replaying_) {
    return;
  }

  const bool own = document_.graph().stamp(document_.graph().size() - 1).actor == document_.actor();
  std::uint64_t& merged = is_state_merge ? counts_.merged_states : counts_.merged_changes;
  ++(own ? counts_.commits : merged);
  for (const Effect& effect : effects) {
    const std::string_view name = document_.registers()[effect.key].key();
    if (space_of(name) == space::kKey) {
      counts_.conflicts += own || document_.registers().losers(effect.key).empty() ? 0U : 1U;
    } else if (space_of(name) != space::kPart) {
      for (Listener* listener : listeners_) {
        listener->on_register(name);
      }
    }
  }
  for (std::size_t index = first_new; index < history_->size(); ++index) {
    for (Listener* listener : listeners_) {
      listener->on_event((*history_)[index]);
    }
  }
}

void Ledger::before_merge(const crdt::Change& change) {
  seal();
  for (Listener* listener : listeners_) {
    listener->before_merge(change);
  }
  seal();
}

void Ledger::save(Journal::Entry kind, std::string_view content) {
  const bool first = !journal_.has_unsaved();
  journal_.add(kind, content);
  if (first) {
    surroundings_.on_unsaved();
  }
}

void Ledger::seal() {
  if (!batch_.keys.empty()) {
    crdt::Transaction writes = document_.begin();
    check(seal_with(writes), "a batch is sealed before it is too large for a change");
  }
}

bool Ledger::seal_with(crdt::Transaction& writes) {
  if (!batch_.keys.empty()) {
    for (const auto& [key, written] : batch_.keys) {
      if (!written.editions.empty()) {
        writes.put(history_->reader().names().register_of(key), written.editions);
      }
    }
    writes.put({&space::kRevision, 1}, word_bytes(static_cast<std::uint64_t>(batch_.revision)));
  }
  if (!writes.commit()) {
    return false;
  }
  batch_ = {};
  return true;
}

void Ledger::record_compaction(Revision revision) {
  history_->compact(revision);
  save(Journal::Entry::kCompaction, word_bytes(static_cast<std::uint64_t>(revision)));
}

bool Ledger::is_durable(const crdt::Heads& heads) const {
  const crdt::Graph& graph = document_.graph();
  return std::ranges::all_of(heads, [&](const crdt::ChangeId& head) {
    if (const std::optional<crdt::Position> position = graph.find(head)) {
      return *position < durable_.horizon.end;
    }
    return graph.at_cut().includes(head.stamp) ||
           (graph.contains(head) && graph.state_merges_end() <= durable_.horizon.end);
  });
}

bool Ledger::can_merge() const {
  return !failed() && journal_.gathered_bytes() < kMaxUnsavedForPeers;
}

bool Ledger::is_overloaded() const {
  return journal_.gathered_bytes() + held_bytes_ >= kMaxUnsavedForClients ||
         journal_.waiting() >= kMaxWaitingClients;
}

std::optional<Refusal> Ledger::refuse_writes(bool grow) const {
  if (failed()) {
    return Refusal::kDiskFailed;
  }
  if (stopped_) {
    return stopped_;
  }
  if (grow && full_) {
    return Refusal::kNoSpace;
  }
  if (is_overloaded()) {
    return Refusal::kBusy;
  }
  return std::nullopt;
}

std::string_view Ledger::begin_flush() {
  seal();
  flushing_ = mark();
  return journal_.begin_flush();
}

void Ledger::end_flush(bool durable) {
  if (durable) {
    durable_ = flushing_;
    watchers_->publish(durable_.point, durable_.horizon);
  }
  held_bytes_ = 0;
  journal_.end_flush(durable);
}

}  // namespace skerry::kv
