#include "crdt/python/handles.h"

#include <cstdint>
#include <new>

#include "crdt/columns.h"
#include "crdt/python/shared_document.h"
#include "crdt/saved.h"

namespace skerry::crdt::python {
namespace {

template <typename T>
T or_throw(Result<T> result) {
  if (!result) {
    throw Error(result.error());
  }
  return std::move(*result);
}

Error actor_in_use(ActorId actor) {
  return {Fault::kInvalid, "actor " + std::to_string(static_cast<std::uint64_t>(actor)) +
                               " is in use: no two documents may write as one actor"};
}

void require_new_actor(const Document& document) {
  if (document.graph().tip(document.actor()).time > 0) {
    throw actor_in_use(document.actor());
  }
}

template <typename Source>
Items gather(const Source& source, const KeyRange& range) {
  Items items;
  source.scan(range, [&](std::string_view key, std::string_view value) {
    items.emplace_back(key, value);
    return true;
  });
  return items;
}

// Once either change is compacted, neither end has anything to offer, or to refuse.
void require_no_twin(const Document& document, const Heads& peer_heads) {
  for (const ChangeId& head : peer_heads) {
    if (head.hash != Hash() && document.hash_of(head.stamp).value_or(head.hash) != head.hash) {
      throw Error{Fault::kInvalid,
                  "the two ends have different changes of one actor and time: two writers may "
                  "share that actor"};
    }
  }
}

}  // namespace

DocumentHandle::DocumentHandle(std::optional<ActorId> actor)
    : shared_(std::make_shared<SharedDocument>(
          actor, [](DocumentOptions options) { return Document(std::move(options)); })) {}

DocumentHandle DocumentHandle::load(std::string_view saved, std::optional<ActorId> actor) {
  return DocumentHandle(std::make_shared<SharedDocument>(actor, [&](DocumentOptions options) {
    Document loaded = or_throw(crdt::load(saved, std::move(options)));
    require_new_actor(loaded);
    return loaded;
  }));
}

DocumentHandle DocumentHandle::open_saved(std::string_view saved, std::optional<ActorId> actor) {
  return DocumentHandle(std::make_shared<SharedDocument>(actor, [&](DocumentOptions options) {
    OpenedDocument opened = or_throw(crdt::open_saved(std::string(saved), std::move(options)));
    require_new_actor(opened.as_it_is());
    return opened;
  }));
}

// Document::fork() aborts on a history that two writers with one actor have made.
DocumentHandle DocumentHandle::fork(const std::optional<Heads>& at,
                                    std::optional<ActorId> actor) const {
  return shared_->read([&](const Document& document) {
    if (actor && (actor == document.actor() || document.graph().tip(*actor).time > 0)) {
      throw actor_in_use(*actor);
    }
    return DocumentHandle(std::make_shared<SharedDocument>(actor, [&](DocumentOptions options) {
      return or_throw(document.fork_at(at.value_or(document.heads()), std::move(options)));
    }));
  });
}

ActorId DocumentHandle::actor() const {
  return shared_->read_present([](const Document& document) { return document.actor(); });
}

Heads DocumentHandle::heads() const {
  return shared_->read_present([](const Document& document) { return document.heads(); });
}

std::optional<std::string> DocumentHandle::get(std::string_view key) const {
  return shared_->read_present(
      [&](const Document& document) { return std::optional<std::string>(document.get(key)); });
}

std::vector<Value> DocumentHandle::get_all(std::string_view key) const {
  return shared_->read_present([&](const Document& document) { return document.get_all(key); });
}

Items DocumentHandle::scan(const KeyRange& range) const {
  return shared_->read_present([&](const Document& document) { return gather(document, range); });
}

std::vector<Difference> DocumentHandle::diff(const Heads& from, const Heads& to) const {
  return or_throw(shared_->read([&](const Document& document) { return document.diff(from, to); }));
}

std::optional<std::string> DocumentHandle::change(const ChangeId& id) const {
  return shared_->read([&](const Document& document) { return document.change(id); });
}

std::string DocumentHandle::save() const { return shared_->read(crdt::save); }

std::vector<std::pair<std::string_view, std::size_t>> DocumentHandle::column_bytes() const {
  return shared_->read(crdt::column_bytes);
}

Document::Arrival DocumentHandle::apply(std::string_view change) {
  return or_throw(shared_->write([&](Document& document) { return document.apply(change); }));
}

void DocumentHandle::merge(const DocumentHandle& other) {
  shared_->require_no_transaction();
  if (other.shared_ == shared_) {
    return;
  }
  if (other.actor() == actor()) {
    throw actor_in_use(actor());
  }
  or_throw(other.shared_->read([&](const Document& theirs) {
    return shared_->write([&](Document& ours) { return ours.merge(theirs); });
  }));
}

void DocumentHandle::compact() {
  shared_->require_no_transaction();
  shared_->write([](Document& document) { document.compact(); });
}

SnapshotHandle::SnapshotHandle(const DocumentHandle& document, const Heads& heads)
    : shared_(document.shared_),
      snapshot_(or_throw(shared_->read([&](const Document& whole) { return whole.at(heads); }))) {}

template <typename Work>
auto SnapshotHandle::read(const Work& work) const {
  return shared_->read([&](const Document& document) {
    if (document.graph().first() > snapshot_.end()) {
      throw Error{Fault::kInvalid, "the history at this snapshot's heads has been compacted"};
    }
    return work();
  });
}

std::optional<std::string> SnapshotHandle::get(std::string_view key) const {
  return read([&] { return snapshot_.get(key); });
}

std::vector<Value> SnapshotHandle::get_all(std::string_view key) const {
  return read([&] { return snapshot_.get_all(key); });
}

Items SnapshotHandle::scan(const KeyRange& range) const {
  return read([&] { return gather(snapshot_, range); });
}

TransactionHandle::TransactionHandle(const DocumentHandle& document, const std::optional<Heads>& at,
                                     std::optional<ActorId> actor)
    : shared_(document.shared_) {
  shared_->require_no_transaction();
  if (!at && !actor) {
    transaction_.emplace(shared_->write_present([](Document& written) { return written.begin(); }));
  } else {
    transaction_.emplace(or_throw(shared_->write(
        [&](Document& written) { return written.begin_at(at.value_or(written.heads()), actor); })));
  }
  shared_->has_transaction = true;
}

Transaction& TransactionHandle::open() {
  if (!transaction_) {
    throw Error{Fault::kInvalid, "the transaction has ended: start another"};
  }
  return *transaction_;
}

void TransactionHandle::write(std::string_view key, std::optional<std::string_view> value) {
  Transaction& transaction = open();
  // The commit would refuse it too, but at the cost of the other writes.
  if (key.size() + value.value_or("").size() > kMaxChangeBytes) {
    throw Error{Fault::kTooLarge, "a key and its value hold at most 64 MiB"};
  }
  try {
    Timer::measure([&] { value ? transaction.put(key, *value) : transaction.erase(key); });
  } catch (const std::bad_alloc&) {
    rollback();
    throw;
  }
}

std::optional<std::string> TransactionHandle::get(std::string_view key) {
  const Transaction& transaction = open();
  return shared_->read_present([&](const Document& /*document*/) { return transaction.get(key); });
}

std::optional<ChangeId> TransactionHandle::commit(WallMillis now) {
  Transaction ending = std::move(open());
  rollback();
  shared_->now = now;
  return or_throw(shared_->write_present([&](Document& /*document*/) { return ending.commit(); }));
}

void TransactionHandle::rollback() {
  if (transaction_) {
    transaction_.reset();
    shared_->has_transaction = false;
  }
}

SessionHandle::SessionHandle(const DocumentHandle& document)
    : shared_(document.shared_),
      session_(shared_->write([](Document& synced) { return SyncSession(synced); })) {}

std::optional<std::string> SessionHandle::poll() {
  return shared_->read([&](const Document& /*document*/) {
    const std::optional<SyncMessage> message = session_.poll();
    return message ? std::optional(message->encode()) : std::nullopt;
  });
}

// A session passes over refusals, and a caller that waits for equal heads would wait for ever.
void SessionHandle::receive(std::string_view message) {
  shared_->require_no_transaction();
  shared_->refusal = {};
  or_throw(shared_->write([&](Document& /*document*/) {
    const Result<SyncMessage> decoded = SyncMessage::decode(message);
    return decoded ? session_.receive(*decoded) : decoded.status();
  }));
  or_throw(shared_->refusal);
  shared_->read([&](const Document& document) { require_no_twin(document, peer_heads()); });
}

}  // namespace skerry::crdt::python
