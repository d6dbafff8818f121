#include "kv/keys/history_queries.h"

#include <algorithm>
#include <charconv>
#include <functional>
#include <iterator>
#include <ranges>
#include <string_view>
#include <utility>

#include "kv/keys/conflicts.h"
#include "kv/keys/execution.h"
#include "kv/typed/share.h"

namespace skerry::kv {
namespace {

// Adds items to a page for as long as it has room.
template <typename Item>
class Filler {
 public:
  explicit Filler(std::size_t limit) : limit_(limit == 0 ? SIZE_MAX : limit) {}

  bool has_room() {
    constexpr std::size_t kMaxBytes = std::size_t{4} << 20;
    page.more = page.items.size() >= limit_ || bytes_ >= kMaxBytes;
    return !page.more;
  }
  void add(Item item, std::size_t bytes) {
    bytes_ += sizeof(Item) + bytes;
    page.items.push_back(std::move(item));
  }

  Page<Item> page;

 private:
  std::size_t limit_;
  std::size_t bytes_ = 0;
};

std::size_t size_of(const std::optional<std::string>& value) { return value ? value->size() : 0; }

std::string hex_of(std::uint64_t number) {
  std::string digits(16, '\0');
  digits.resize(static_cast<std::size_t>(
      std::to_chars(digits.data(), digits.data() + digits.size(), number, 16).ptr - digits.data()));
  return digits;
}

std::string text_of_part(std::string_view stored) {
  return Part(PartTree(), PartPut::read(stored)).json();
}

std::optional<std::string> text_of_content(const Content& content) {
  if (content.tombstone) {
    return std::nullopt;
  }
  if (!content.typed()) {
    return std::string(content.value);
  }
  // A counter's total lies in its shares.
  const PartPut root = PartPut::read(content.value);
  return root.kind == Node::Kind::kCounter && !root.is_format_1 ? "" : text_of_part(content.value);
}

// Shows `visit` one op of each change that wrote a key, newest first, while it returns true. Two
// chains run side by side: the ops of the key's own register, and those of its edit register.
void walk_writes(const crdt::Document& document, crdt::KeyId key, std::optional<crdt::KeyId> edits,
                 const std::function<bool(crdt::OpIndex)>& visit) {
  const crdt::OpLog& log = document.op_log();
  const auto newest = [&](std::optional<crdt::KeyId> of) {
    return of && document.registers()[*of].newest() >= log.first()
               ? document.registers()[*of].newest()
               : crdt::kNoOp;
  };
  const auto change_at = [&](crdt::OpIndex op) {
    return op == crdt::kNoOp ? 0 : crdt::Position{log.link(op).change};
  };
  crdt::OpIndex own = newest(key);
  crdt::OpIndex edit = newest(edits);
  while (const crdt::Position at = std::max(change_at(own), change_at(edit))) {
    const crdt::OpIndex op = change_at(own) == at ? own : edit;
    if ((document.graph().state_merge_at(at) == nullptr || log.link(op).is_put) && !visit(op)) {
      return;
    }
    own = change_at(own) == at ? log.previous(own) : own;
    edit = change_at(edit) == at ? log.previous(edit) : edit;
  }
}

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

Op HistoryQueries::describe(const crdt::Op& op) const {
  const std::optional<std::string> blank = op.value ? std::optional(std::string()) : std::nullopt;
  switch (tag_of(op.key)) {
    case tag::kKey:
      return {"key", std::string(KeyNames::key_of(op.key)), "",
              op.value ? text_of_content(reader().decode(*op.value).content) : blank};
    case tag::kPart: {
      ByteReader in(op.key.substr(1));
      const std::string key(in.sized());
      const std::string_view path = in.rest();
      const char last = last_step(path);
      if (last == step::kMark || last == step::kWhole) {
        return {"other", "", "", blank};
      }
      if (op.value && last == step::kShare) {
        ShareSum share(0);
        share.add(Share::read(*op.value));
        return {"part", key, describe_path(path), std::to_string(share.total())};
      }
      const bool has_text = op.value && last != 0 && last != step::kMove;
      return {"part", key, describe_path(path), has_text ? text_of_part(*op.value) : blank};
    }
    case tag::kLease:
      return {"lease", hex_of(word_at(op.key, 1)), "", blank};
    case tag::kMember:
      return {"member", hex_of(word_at(op.key, 9)), "", blank};
    case tag::kAuth:
      return {"auth", "", "", blank};
    default:
      return {"other", "", "", blank};
  }
}

Author HistoryQueries::author_of(const crdt::ChangeId& change) const {
  AuthorRegister author =
      AuthorRegister::find(replica_->document(), change.stamp.actor).value_or(AuthorRegister());
  return {std::move(author.node), author.timed_since.value_or(UINT64_MAX) <= change.stamp.time
                                      ? crdt::wall_time_of(change.stamp.time)
                                      : std::nullopt};
}

Change HistoryQueries::describe(crdt::Position position, bool in_full) const {
  constexpr std::size_t kOpsInBrief = 4;
  crdt::Change change = replica_->document().change_at(position);
  while (change.ops.size() > 1 && is_attachment(change.ops.back().key)) {
    change.ops.pop_back();
  }
  Change out{replica_->document().graph().id(position),
             change.sequence,
             change.parents,
             change.ops.size(),
             {}};
  out.author = author_of(out.id);
  for (const crdt::Op& op :
       change.ops | std::views::take(in_full ? change.ops.size() : kOpsInBrief)) {
    if (std::optional<std::string>& value = out.ops.emplace_back(describe(op)).value;
        value && !in_full) {
      value = std::string();
    }
  }
  return out;
}

void HistoryQueries::log(const Caller& caller, const std::optional<crdt::ChangeId>& after,
                         std::size_t limit, Then<Page<Change>> then) {
  read(caller, root_only, std::move(then), [&] {
    const crdt::Graph& graph = replica_->document().graph();
    Filler<Change> filler(limit);
    for (crdt::Position at = after ? graph.find(*after).value_or(0) : graph.size();
         at > graph.first() && filler.has_room();) {
      if (graph.state_merge_at(--at) == nullptr) {
        Change change = describe(at, false);
        const std::size_t bytes = change.ops.size() * (sizeof(Op) + change.ops.front().key.size());
        filler.add(std::move(change), bytes);
      }
    }
    return std::move(filler.page);
  });
}

void HistoryQueries::show(const Caller& caller, const crdt::ChangeId& id, Then<Change> then) {
  read(caller, root_only, std::move(then), [&]() -> Outcome<Change> {
    if (const std::optional<crdt::Position> position = replica_->document().graph().find(id)) {
      return describe(*position, true);
    }
    if (id == crdt::first_change()) {
      return Change{id};
    }
    if (replica_->document().contains(id)) {
      return Refusal{Refusal::kCompacted, "that change has been compacted"};
    }
    return Refusal::kUnknownChange;
  });
}

void HistoryQueries::diff(const Caller& caller, const crdt::Heads& from, const crdt::Heads& to,
                          const KeyRange& range, std::size_t limit, Then<Page<Difference>> then) {
  if (replica_->is_merging()) {
    return after_merging(std::move(then),
                         [this, caller = caller, from = from, to = to, range = range, limit](
                             const auto& later) { diff(caller, from, to, range, limit, later); });
  }
  read(caller, right_to(Permission::kRead, range), std::move(then),
       [&]() -> Outcome<Page<Difference>> {
         const crdt::Document& document = replica_->document();
         const Outcome<crdt::Snapshot> before =
             from.empty() ? document.present() : snapshot_at(document, from);
         const Outcome<crdt::Snapshot> after =
             to.empty() ? document.present() : snapshot_at(document, to);
         if (!before || !after) {
           return (before ? after : before).error();
         }
         const auto read_at = [&](const crdt::Snapshot& snapshot, crdt::KeyId key) {
           std::optional<KeyValue> kv = reader().read(snapshot, key, {});
           return kv ? std::optional(std::move(kv->value)) : std::nullopt;
         };
         Filler<Difference> filler(limit);
         reader().scan(range, [&](crdt::KeyId key) {
           if (!replica_->revisions().has_seen_parts() &&
               before->live_ops(key) == after->live_ops(key)) {
             return true;
           }
           Difference difference{std::string(reader().key_of(key)), read_at(*before, key),
                                 read_at(*after, key)};
           if (difference.before != difference.after && filler.has_room()) {
             const std::size_t bytes =
                 difference.key.size() + size_of(difference.before) + size_of(difference.after);
             filler.add(std::move(difference), bytes);
           }
           return !filler.page.more;
         });
         return std::move(filler.page);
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
  read(caller, right_to(Permission::kRead, range), std::move(then), [&] {
    Filler<Write> filler(limit);
    reader().scan(range, [&](crdt::KeyId key) {
      std::vector<Write> writes = conflicts_of(reader(), key);
      if (!writes.empty() && filler.has_room()) {
        for (Write& write : writes) {
          write.author = author_of(write.change);
          const std::size_t bytes = write.key.size() + size_of(write.value);
          filler.add(std::move(write), bytes);
        }
      }
      return !filler.page.more;
    });
    return std::move(filler.page);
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
  const KeyRange range = KeyRange::only(key);
  read(caller, right_to(Permission::kRead, range), std::move(then), [&] {
    const crdt::Document& document = replica_->document();
    Filler<Write> filler(limit);
    const std::optional<crdt::KeyId> id = reader().find(key);
    if (!id) {
      return std::move(filler.page);
    }
    const std::optional<KeyReader::Winner> winner = reader().winner(document.present(), *id);
    const bool typed = winner && winner->write.content.typed();
    const auto add = [&](crdt::OpIndex op) {
      if (filler.has_room()) {
        const bool wins = typed ? filler.page.items.empty() : winner && winner->op == op;
        Write write{key, "", document.change_of(*id, op), value_put(*id, op), wins};
        write.author = author_of(write.change);
        const std::size_t bytes = key.size() + size_of(write.value);
        filler.add(std::move(write), bytes);
      }
      return !filler.page.more;
    };
    walk_writes(document, *id, document.registers().find(parts_prefix(key)), add);
    for (const crdt::PutsAtCut::Entry& entry : document.puts_at_cut().of(*id)) {
      add(entry.op);
    }
    return std::move(filler.page);
  });
}

}  // namespace skerry::kv
