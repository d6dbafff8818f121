#include "kv/keys/history_queries.h"

#include <algorithm>
#include <functional>
#include <string_view>
#include <utility>

#include "kv/keys/change_ops.h"
#include "kv/keys/execution.h"
#include "kv/reads/fixed_view.h"
#include "kv/revisions/conflicts.h"

namespace skerry::kv {
namespace {

// Adds items to a page for as long as it has room.
template <typename Item>
class Filler {
 public:
  Filler(const Caller& caller, std::size_t limit)
      : limit_(limit == 0 ? SIZE_MAX : limit), charge_(std::make_shared<Charge>(caller.account)) {}

  bool has_room() {
    constexpr std::size_t kMaxBytes = std::size_t{4} << 20;
    const std::shared_ptr<MemoryAccount>& client = charge_->account();
    page.more = page.items.size() >= limit_ || charge_->bytes() >= kMaxBytes ||
                (client && client->exhausted() && !page.items.empty());
    return !page.more;
  }
  void add(Item item, std::size_t bytes) {
    charge_->set(charge_->bytes() + sizeof(Item) + bytes);
    page.items.push_back(std::move(item));
  }

  Page<Item> page;

 private:
  std::size_t limit_;
  std::shared_ptr<Charge> charge_;
};

// Visits the keys in `rest` for a slice, and narrows it to those that are left. Returns whether it
// has ended, or `visit` has returned false.
bool scan_slice(const KeyReader& reader, KeyRange& rest, Slice& slice,
                const std::function<bool(crdt::KeyId)>& visit) {
  std::optional<std::string> stop;
  reader.scan(rest, [&](crdt::KeyId key) {
    if (slice.is_spent()) {
      stop = reader.key_of(key);
      return false;
    }
    slice.spend_keys(1);
    return visit(key);
  });
  rest.begin = stop.value_or("");
  return !stop;
}

std::size_t size_of(const std::optional<std::string>& value) { return value ? value->size() : 0; }

// One op of each change that wrote a key, newest first. Two chains run side by side: the ops of the
// key's own register, and those of its edit register.
class WriteWalk {
 public:
  WriteWalk(const crdt::Document& document, crdt::KeyId key, std::optional<crdt::KeyId> edits)
      : document_(&document), own_(newest(key)), edit_(newest(edits)) {}

  // None after the last.
  std::optional<crdt::OpIndex> next() {
    const crdt::OpLog& log = document_->op_log();
    while (const crdt::Position at = std::max(change_at(own_), change_at(edit_))) {
      const crdt::OpIndex op = change_at(own_) == at ? own_ : edit_;
      own_ = change_at(own_) == at ? log.previous(own_) : own_;
      edit_ = change_at(edit_) == at ? log.previous(edit_) : edit_;
      if (document_->graph().state_merge_at(at) == nullptr || log.link(op).is_put) {
        return op;
      }
    }
    return std::nullopt;
  }

 private:
  crdt::OpIndex newest(std::optional<crdt::KeyId> of) const {
    return of ? document_->registers()[*of].newest() : crdt::kNoOp;
  }
  crdt::Position change_at(crdt::OpIndex op) const {
    const crdt::OpLog& log = document_->op_log();
    return op == crdt::kNoOp || op < log.first() ? 0 : crdt::Position{log.link(op).change};
  }

  const crdt::Document* document_;
  crdt::OpIndex own_;
  crdt::OpIndex edit_;
};

std::optional<Difference> difference_of(crdt::KeyId key, const View& before, const View& after,
                                        Slice& slice) {
  const RevisionIndex& revisions = before.revisions();
  if (!revisions.has_seen_parts() &&
      before.snapshot()->live_ops(key) == after.snapshot()->live_ops(key)) {
    return std::nullopt;
  }
  const auto value_in = [&](const View& view) {
    std::optional<KeyValue> kv = view.read(key, {}, slice);
    return kv ? std::optional(std::move(kv->value)) : std::nullopt;
  };
  Difference found{std::string(revisions.reader().key_of(key)), value_in(before), value_in(after)};
  return found.before != found.after ? std::optional(std::move(found)) : std::nullopt;
}

// Without their values. Returns their size.
std::size_t add_first_ops(ChangeOps ops, Slice& slice, Change& change) {
  constexpr std::size_t kOpsInBrief = 4;
  std::size_t bytes = 0;
  Slice whole = Slice::unlimited();
  const Outcome<bool> read = ops.read(whole, [&](Op&& op) {
    op.value = op.value ? std::optional(std::string()) : std::nullopt;
    bytes += bytes_in(change.ops.emplace_back(std::move(op)));
    return change.ops.size() < kOpsInBrief;
  });
  check(bool{read}, "a change that has just been found is still there");
  slice.spend_keys(4);
  slice.spend_bytes(whole.spent_of(Slice::unlimited()));
  return bytes;
}

// A page, once it is complete.
template <typename Item>
using Paged = std::optional<Outcome<Page<Item>>>;

}  // namespace

void HistoryQueries::resolve(const Caller& caller, const std::string& hex_prefix,
                             Then<crdt::ChangeId> then) {
  read(caller, any_user, std::move(then), [&]() -> Outcome<crdt::ChangeId> {
    const Result<crdt::ChangeId> found = replica_->document().find(hex_prefix);
    if (!found) {
      return Refusal{Refusal::kUnknownChange, found.error().message};
    }
    return *found;
  });
}

Author HistoryQueries::author_of(const crdt::ChangeId& change) const {
  AuthorRegister author =
      AuthorRegister::find(replica_->document(), change.stamp.actor).value_or(AuthorRegister());
  return {std::move(author.node), author.timed_since.value_or(UINT64_MAX) <= change.stamp.time
                                      ? crdt::wall_time_of(change.stamp.time)
                                      : std::nullopt};
}

Change HistoryQueries::describe(crdt::Position position) const {
  const crdt::Document& document = replica_->document();
  const crdt::ChangeId id = document.graph().id(position);
  return {id,
          document.op_log().change(position).sequence,
          document.graph().parents(position),
          ChangeOps(reader(), position).size(),
          {},
          author_of(id)};
}

void HistoryQueries::log(const Caller& caller, const std::optional<crdt::ChangeId>& after,
                         std::size_t limit, Then<Page<Change>> then) {
  replica_->close_batch();
  const crdt::Graph& graph = replica_->document().graph();
  const Outcome<crdt::Position> start =
      after ? position_of(replica_->document(), *after) : graph.size();
  // Nothing is left before a change that has been compacted, so that is just an empty page.
  if (!start && start.error() != Refusal::kCompacted) {
    return read(caller, root_only, std::move(then), [&] { return start.error(); });
  }
  read_in_turns(caller, root_only, std::move(then),
                [this, &graph, filler = Filler<Change>(caller, limit),
                 at = start ? *start : 0](Slice& slice) mutable -> Paged<Change> {
                  for (; at > graph.first() && filler.has_room(); --at) {
                    if (slice.is_spent()) {
                      return std::nullopt;
                    }
                    if (graph.state_merge_at(at - 1) == nullptr) {
                      Change change = describe(at - 1);
                      const std::size_t bytes =
                          add_first_ops(ChangeOps(reader(), at - 1), slice, change);
                      filler.add(std::move(change), bytes);
                    }
                  }
                  return std::move(filler.page);
                });
}

void HistoryQueries::show(const Caller& caller, const crdt::ChangeId& id, Then<Shown> then) {
  read(caller, root_only, std::move(then), [&]() -> Outcome<Shown> {
    if (id == crdt::first_change()) {
      return Shown{{id}};
    }
    const Outcome<crdt::Position> position = position_of(replica_->document(), id);
    if (!position) {
      return position.error();
    }
    Shown shown{describe(*position), std::make_shared<ChangeOps>(reader(), *position)};
    Slice slice = replica_->slice();
    std::size_t bytes = 0;
    const Outcome<bool> ended = ChangeOps(reader(), *position).read(slice, [&](Op&& op) {
      bytes += bytes_in(shown.ops.emplace_back(std::move(op)));
      return bytes <= MemoryAccount::kSmallBytes;
    });
    if (ended && *ended) {
      shown.unread_ops.reset();
    } else {
      shown.ops.clear();
    }
    return shown;
  });
}

void HistoryQueries::diff(const Caller& caller, const crdt::Heads& from, const crdt::Heads& to,
                          const KeyRange& range, std::size_t limit, Then<Page<Difference>> then) {
  if (replica_->is_merging()) {
    return after_merging(std::move(then),
                         [this, caller = caller, from = from, to = to, range = range, limit](
                             const auto& later) { diff(caller, from, to, range, limit, later); });
  }
  replica_->close_batch();
  const auto fix = [this](const crdt::Heads& heads) -> Outcome<FixedView> {
    const crdt::Document& document = replica_->document();
    const Outcome<crdt::Snapshot> found =
        heads.empty() ? document.present() : snapshot_at(document, heads);
    return found ? Outcome<FixedView>(FixedView(View(replica_->revisions(), *found)))
                 : found.error();
  };
  read_in_turns(
      caller, right_to(Permission::kRead, range), std::move(then),
      [this, older = fix(from), newer = fix(to), rest = range,
       filler = Filler<Difference>(caller, limit)](Slice& slice) mutable -> Paged<Difference> {
        const Outcome<View> before = older ? older->view() : older.error();
        const Outcome<View> after = newer ? newer->view() : newer.error();
        if (!before || !after) {
          return (before ? after : before).error();
        }
        const bool ended = scan_slice(reader(), rest, slice, [&](crdt::KeyId key) {
          if (std::optional<Difference> found = difference_of(key, *before, *after, slice);
              found && filler.has_room()) {
            const std::size_t bytes =
                found->key.size() + size_of(found->before) + size_of(found->after);
            filler.add(std::move(*found), bytes);
          }
          return !filler.page.more;
        });
        return ended ? Paged<Difference>(std::move(filler.page)) : std::nullopt;
      });
}

void HistoryQueries::conflicts(const Caller& caller, const KeyRange& range, std::size_t limit,
                               Then<Page<Write>> then) {
  if (replica_->is_merging()) {
    return after_merging(std::move(then),
                         [this, caller = caller, range = range, limit](const auto& later) {
                           conflicts(caller, range, limit, later);
                         });
  }
  read_in_turns(
      caller, right_to(Permission::kRead, range), std::move(then),
      [this, rest = range,
       filler = Filler<Write>(caller, limit)](Slice& slice) mutable -> Paged<Write> {
        const auto visit = [&](crdt::KeyId key) {
          std::vector<Write> writes =
              conflicts_of(reader(), replica_->document().present(), key).writes;
          if (replica_->revisions().has_seen_parts()) {
            slice.spend_keys(
                replica_->document().count(KeyRange::prefixed(parts_prefix(reader().key_of(key)))));
          }
          if (!writes.empty() && filler.has_room()) {
            for (Write& write : writes) {
              write.author = author_of(write.change);
              const std::size_t bytes = write.key.size() + size_of(write.value);
              slice.spend_keys(4);
              filler.add(std::move(write), bytes);
            }
          }
          return !filler.page.more;
        };
        const bool ended = !replica_->is_merging() && scan_slice(reader(), rest, slice, visit);
        return ended ? Paged<Write>(std::move(filler.page)) : std::nullopt;
      });
}

// For a typed value, the whole value as this node had it after that op's change.
std::optional<std::string> HistoryQueries::value_put(crdt::KeyId key, crdt::OpIndex op) const {
  const crdt::Document& document = replica_->document();
  const bool is_cut = op < document.op_log().first();
  if (is_cut || document.op_log().key(op) == key) {
    if (!is_cut && !document.op_log().link(op).is_put) {
      return std::nullopt;
    }
    if (const Content content = reader().write_at(key, op).content; !content.typed()) {
      return text_of_content(content);
    }
  }
  const crdt::Position end = is_cut ? replica_->revisions().cut_end()
                                    : document.graph().end_of(document.op_log().link(op).change);
  std::optional<KeyValue> kv = reader().read(document.before(end), key, {});
  return kv ? std::optional(std::move(kv->value)) : std::nullopt;
}

void HistoryQueries::writes_of(const Caller& caller, const std::string& key, std::size_t limit,
                               Then<Page<Write>> then) {
  if (replica_->is_merging()) {
    return after_merging(std::move(then),
                         [this, caller = caller, key = key, limit](const auto& later) {
                           writes_of(caller, key, limit, later);
                         });
  }
  replica_->close_batch();
  const crdt::Document& document = replica_->document();
  const KeyRange range = KeyRange::only(key);
  const std::optional<crdt::KeyId> found = reader().find(key);
  if (!found) {
    return read(caller, right_to(Permission::kRead, range), std::move(then),
                [] { return Page<Write>(); });
  }
  const std::optional<KeyReader::Winner> winner = reader().winner(document.present(), *found);
  read_in_turns(
      caller, right_to(Permission::kRead, range), std::move(then),
      [this, &document, key, id = *found, is_typed = winner && winner->write.content.typed(),
       winning = winner ? winner->op : crdt::kNoOp, pin = document.pin(document.graph().first()),
       walk = WriteWalk(document, *found, reader().find_edits(*found)),
       filler = Filler<Write>(caller, limit)](Slice& slice) mutable -> Paged<Write> {
        if (reader().find(key) != id) {
          return std::move(filler.page);  // The cut has taken the rest, and the key's number.
        }
        const auto add = [&](crdt::OpIndex op) {
          const std::uint64_t effort = reader().effort();
          Write write{key, "", document.change_of(id, op), value_put(id, op),
                      is_typed ? filler.page.items.empty() : winning == op};
          write.author = author_of(write.change);
          const std::size_t bytes = key.size() + size_of(write.value);
          slice.spend_keys(4);
          slice.spend_bytes(bytes + reader().effort() - effort);
          filler.add(std::move(write), bytes);
        };
        while (!slice.is_spent() && !replica_->is_merging()) {
          const std::optional<crdt::OpIndex> op = walk.next();
          if (op && filler.has_room()) {
            add(*op);
            continue;
          }
          for (const crdt::PutsAtCut::Entry& entry : document.puts_at_cut().of(id)) {
            if (!filler.page.more && filler.has_room()) {
              add(entry.op);
            }
          }
          return std::move(filler.page);
        }
        return std::nullopt;
      });
}

}  // namespace skerry::kv
