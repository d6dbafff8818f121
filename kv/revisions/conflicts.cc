#include "kv/revisions/conflicts.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>

#include "kv/kubernetes/merge.h"

namespace skerry::kv {
namespace {

bool agree(const PartPut& a, const PartPut& b) {
  return (a.merges_with(b) || (a.kind == Node::Kind::kScalar && b.kind == a.kind)) &&
         a.json == b.json && a.base == b.base;
}

bool is_part(char step) {
  return step == step::kMember || step == step::kItem || step == step::kPlacedItem;
}

// An erase leaves no put to be a rival, so only the op log tells of one that met an edit. An edit
// names what it replaces, and a put that follows an erase knowingly has nothing to replace.
std::optional<crdt::OpIndex> erase_outlived_by(const crdt::Document& document, crdt::KeyId part) {
  constexpr int kMostSteps = 64;
  const crdt::OpLog& log = document.op_log();
  const crdt::Slot& slot = document.registers()[part];
  crdt::OpIndex later = crdt::kNoOp;
  crdt::OpIndex op = slot.newest() >= log.first() ? slot.newest() : crdt::kNoOp;
  for (int steps = 0; op != crdt::kNoOp && log.link(op).is_put && steps < kMostSteps; ++steps) {
    later = std::exchange(op, log.previous(op));
  }
  if (op == crdt::kNoOp || log.link(op).is_put ||
      document.graph().state_merge_at(log.link(op).change) != nullptr ||
      (later != crdt::kNoOp && log.replaced(later).empty())) {
    return std::nullopt;
  }
  const Result<bool> seen =
      document.includes({document.change_of(part, slot.winner())}, document.change_of(part, op));
  return later == crdt::kNoOp || (seen && !*seen) ? std::optional(op) : std::nullopt;
}

class PartConflicts {
 public:
  PartConflicts(const crdt::Document& document, std::string key, std::vector<Write>& found)
      : document_(&document), key_(std::move(key)), prefix_(parts_prefix(key_)), found_(&found) {}

  // `part` was put by `change`. What lies under the `shown` births has been listed with its rival.
  void look_inside(const Part& part, const crdt::ChangeId& change, const Births& shown) {
    for_each_child(part.tree(), [&](char step, const PartTree& child) {
      const bool fits =
          part.kind() == (step == step::kMember ? Node::Kind::kObject : Node::Kind::kList);
      if (const auto inner = fits ? Part::under(part.put().births, child) : std::nullopt) {
        look_at(*inner, part.put().births, shown);
      } else {
        look_at_removed(child, latest_write().value_or(change), shown);
      }
    });
  }

 private:
  template <typename Visit>
  void for_each_child(const PartTree& tree, const Visit& visit) {
    const std::size_t outer = path_.size();
    for (const auto& [step, child] : tree.children) {
      if (is_part(step.front())) {
        append_step(step.front(), std::string_view(step).substr(1), path_);
        visit(step.front(), child);
        path_.resize(outer);
      }
    }
  }

  Write write_of(const PartTree& tree, const PartTree::Put& put) const {
    return {key_, describe_path(path_), document_->change_of(tree.id, put.op),
            Part(tree, PartPut::read(put.bytes)).json()};
  }

  void add(Write winner, std::vector<Write> losers) {
    winner.wins = true;
    found_->push_back(std::move(winner));
    std::ranges::move(losers, std::back_inserter(*found_));
  }

  void look_at(const Part& part, const Births& container, const Births& shown_outside) {
    const PartTree& tree = part.tree();
    std::optional<crdt::ChangeId> winner;
    std::vector<Write> losers;
    Births shown;
    for (const PartTree::Put& stored : tree.puts) {
      const PartPut put = PartPut::read(stored.bytes);
      const bool counts = put.under.has_any(container);
      if (counts && !winner) {
        winner = document_->change_of(tree.id, stored.op);
      } else if (!counts || !agree(put, part.put())) {
        shown.add(put.births);
        if (counts || !put.under.has_any(shown_outside)) {
          losers.push_back(write_of(tree, stored));
        }
      }
    }
    if (const auto erase = part.kind() == Node::Kind::kScalar
                               ? erase_outlived_by(*document_, tree.id)
                               : std::nullopt) {
      losers.push_back({key_, describe_path(path_), document_->change_of(tree.id, *erase), {}});
    }
    const crdt::ChangeId change = winner.value_or(crdt::ChangeId());
    if (!losers.empty()) {
      add({key_, describe_path(path_), change, part.json()}, std::move(losers));
    }
    look_at_places(part, container);
    look_inside(part, change, shown);
  }

  // Each shows the item, since a position says nothing to a reader.
  void look_at_places(const Part& item, const Births& container) {
    const std::optional<Part> move = item.move();
    const Part& placing = move ? *move : item;
    std::vector<Write> writes;
    for (const PartTree::Put& stored : placing.tree().puts) {
      const PartPut put = PartPut::read(stored.bytes);
      if (put.place && put.under.has_any(move ? item.put().births : container) &&
          (writes.empty() || put.place->gap != placing.put().place.value_or(Place()).gap)) {
        writes.push_back({key_, describe_path(path_ + step::kMove + '\0'),
                          document_->change_of(placing.tree().id, stored.op), "", writes.empty()});
      }
    }
    if (writes.size() > 1) {
      for (Write& write : writes) {
        write.value = item.json();
        found_->push_back(std::move(write));
      }
    }
  }

  // Edits of a part that was removed or replaced meanwhile.
  void look_at_removed(const PartTree& tree, const crdt::ChangeId& removal, Births shown) {
    std::vector<Write> losers;
    Births inner = shown;
    for (const PartTree::Put& stored : tree.puts) {
      const PartPut put = PartPut::read(stored.bytes);
      if (!put.under.has_any(shown)) {
        losers.push_back(write_of(tree, stored));
      }
      inner.add(put.births);
    }
    if (!losers.empty()) {
      add({key_, describe_path(path_), removal, {}}, std::move(losers));
    }
    for_each_child(tree,
                   [&](char, const PartTree& child) { look_at_removed(child, removal, inner); });
  }

  // The change that erased the part at this path, if that is still known.
  std::optional<crdt::ChangeId> latest_write() const {
    const std::optional<crdt::KeyId> id = document_->registers().find(prefix_ + path_);
    if (!id || document_->registers()[*id].live()) {
      return std::nullopt;
    }
    return document_->change_of(*id, document_->registers()[*id].newest());
  }

  const crdt::Document* document_;
  std::string key_;
  std::string prefix_;
  std::string path_;
  std::vector<Write>* found_;
};

// An edit of a typed value whose key was deleted meanwhile is swept up, so it too is known only
// until the cut passes it. The register that every edit puts is then written after the delete.
std::vector<Write> edit_lost_to_delete(const KeyReader& reader, crdt::KeyId key) {
  const crdt::Document& document = reader.document();
  const crdt::OpLog& log = document.op_log();
  const std::string name(reader.key_of(key));
  const std::optional<crdt::KeyId> edits = document.registers().find(parts_prefix(name));
  const crdt::OpIndex erase = document.registers()[key].newest();
  crdt::OpIndex edit = edits ? document.registers()[*edits].newest() : crdt::kNoOp;
  if (!edits || erase < log.first() || edit < log.first() ||
      (!document.registers()[*edits].live() && log.link(edit).change <= log.link(erase).change)) {
    return {};
  }
  while (edit != crdt::kNoOp && !log.link(edit).is_put) {
    edit = log.previous(edit);
  }
  if (edit == crdt::kNoOp || document.graph().state_merge_at(log.link(edit).change) != nullptr) {
    return {};
  }
  const crdt::ChangeId change = document.change_of(*edits, edit);
  const Result<crdt::Snapshot> then = document.at({change});
  std::optional<KeyValue> edited = then ? reader.read(*then, key, {}) : std::nullopt;
  if (!edited || change == document.change_of(key, erase)) {
    return {};
  }
  return {{name, "", document.change_of(key, erase), std::nullopt, true},
          {name, "", change, std::move(edited->value)}};
}

std::string text_of(const KeyReader& reader, std::string_view type, const Part& root) {
  return reader.types().is_kubernetes(type) ? kubernetes::Merged::of(root).text : root.json();
}

// What each side put, if their edits together broke a rule of Kubernetes.
void add_mended(const crdt::Document& document, const std::string& key, const Part& root,
                std::vector<Write>& losers) {
  const kubernetes::Merged merged = kubernetes::Merged::of(root);
  if (!merged.is_mended) {
    return;
  }
  const crdt::KeyId texts = root.tree().find(step::kWhole)->id;
  for (const PartTree::Put* const put : kubernetes::texts_of(root)) {
    if (const std::string_view text = PartPut::read(put->bytes).json; text != merged.text) {
      losers.push_back({key, "", document.change_of(texts, put->op), std::string(text)});
    }
  }
}

// The puts of the key's own register that lose to `winner` and do not merge with it. `root` is its
// outermost part, if it is typed. Adds their births to `shown`.
std::vector<Write> losers_to(const KeyReader& reader, crdt::KeyId key,
                             const KeyReader::Winner& winner, const PartTree& parts,
                             const Part* root, Births& shown) {
  const crdt::Document& document = reader.document();
  std::vector<Write> losers;
  for (const crdt::OpIndex op : document.present().live_ops(key)) {
    const Content content = reader.write_at(key, op).content;
    // A counter has merged with a delete that it outlives.
    if (op == winner.op ||
        (content.tombstone && root != nullptr && winner.write.content.outlives_deletes)) {
      continue;
    }
    Write write{std::string(reader.key_of(key)), "", document.change_of(key, op), std::nullopt};
    if (content.typed()) {
      const std::vector<std::string> own{std::string(content.value)};
      const Part rival = Part::outermost(parts, own);
      if (root != nullptr && content.type == winner.write.content.type &&
          agree(rival.put(), root->put())) {
        continue;
      }
      shown.add(rival.put().births);
      write.value = text_of(reader, content.type, rival);
    } else if (!content.tombstone) {
      write.value = content.value;
    }
    losers.push_back(std::move(write));
  }
  return losers;
}

}  // namespace

std::vector<Write> conflicts_of(const KeyReader& reader, crdt::KeyId key) {
  const crdt::Document& document = reader.document();
  const crdt::Snapshot now = document.present();
  const std::optional<KeyReader::Winner> winner = reader.winner(now, key);
  const bool has_rivals = !document.registers().losers(key).empty();
  if (!winner || (winner->write.content.tombstone && !has_rivals)) {
    return edit_lost_to_delete(reader, key);
  }
  const Content& content = winner->write.content;
  if (!content.typed() && !has_rivals) {
    return {};
  }
  const PartTree parts = reader.parts(now, key);
  const std::vector<std::string> roots = reader.roots(now, key, winner->op);
  const auto root = content.typed() ? std::optional(Part::outermost(parts, roots)) : std::nullopt;

  Births shown;
  std::vector<Write> writes =
      losers_to(reader, key, *winner, parts, root ? &*root : nullptr, shown);
  Write wins{std::string(reader.key_of(key)), "", document.change_of(key, winner->op), std::nullopt,
             true};
  if (root && reader.types().is_kubernetes(content.type)) {
    add_mended(document, wins.key, *root, writes);
    // The parts of another creation were listed with it, and may outlast it.
    marked_births(now, wins.key).for_each([&](std::uint64_t birth) {
      shown.add(root->put().births.has(birth) ? Births() : Births(birth));
    });
  }
  if (!writes.empty()) {
    if (!content.tombstone) {
      wins.value = root ? text_of(reader, content.type, *root) : std::string(content.value);
    }
    writes.insert(writes.begin(), wins);
  }
  if (root && !root->is_whole()) {
    PartConflicts(document, wins.key, writes).look_inside(*root, wins.change, shown);
  }
  return writes;
}

}  // namespace skerry::kv
