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

// Two sites that resolve a conflict alike must not make a new one, or they would go on for ever.
// But of two compare-and-swaps that put the same, as from 5 to 6, one has been lost all the same.
bool agree(const Content& a, const Content& b) {
  return !a.typed() && !b.typed() && a.tombstone == b.tombstone && a.value == b.value &&
         a.lease == b.lease && !a.is_conditional && !b.is_conditional;
}

bool is_part(char step) {
  return step == step::kMember || step == step::kItem || step == step::kPlacedItem;
}

// The register's latest op that the snapshot sees, or kNoOp if that is cut.
crdt::OpIndex newest_in(const crdt::Snapshot& snapshot, crdt::KeyId any) {
  const crdt::OpLog& log = snapshot.document().op_log();
  crdt::OpIndex op = snapshot.document().registers()[any].newest();
  op = op >= log.first() ? op : crdt::kNoOp;
  while (op != crdt::kNoOp && log.link(op).change >= snapshot.end()) {
    op = log.previous(op);
  }
  return op;
}

// The recent ones that the snapshot sees, newest first. Those of state merges have no author, and
// are left out.
std::vector<crdt::OpIndex> erases_of(const crdt::Snapshot& snapshot, crdt::KeyId part) {
  constexpr int kMostSteps = 64;
  const crdt::OpLog& log = snapshot.document().op_log();
  std::vector<crdt::OpIndex> erases;
  crdt::OpIndex op = newest_in(snapshot, part);
  for (int steps = 0; op != crdt::kNoOp && steps < kMostSteps; ++steps, op = log.previous(op)) {
    if (!log.link(op).is_put &&
        snapshot.document().graph().state_merge_at(log.link(op).change) == nullptr) {
      erases.push_back(op);
    }
  }
  return erases;
}

void drop_those_seen_by(crdt::OpIndex put, const crdt::Document& document, crdt::KeyId part,
                        std::vector<crdt::OpIndex>& erases) {
  const crdt::ChangeId change = document.change_of(part, put);
  // To learn what it had seen takes a walk through history, so its own node's erases go first.
  std::erase_if(erases, [&](crdt::OpIndex erase) {
    return erase < put && document.change_of(part, erase).stamp.actor == change.stamp.actor;
  });
  if (erases.empty() || erases.back() > put) {
    return;
  }
  const std::optional<crdt::Clock> seen = document.graph().clock_at({change});
  std::erase_if(erases, [&](crdt::OpIndex erase) {
    return erase < put &&
           (!seen || document.graph().covers(*seen, document.change_of(part, erase).stamp));
  });
}

// An erase leaves no put to be a rival, so only the op log tells of one that met an edit. This is
// the latest that no live put had seen, unless the winner replaced nothing, and so added the part
// anew. It must not depend on the order in which they came: a node that saw no conflict could not
// resolve the one that its peer lists.
std::optional<crdt::OpIndex> erase_outlived_by(const crdt::Snapshot& snapshot,
                                               const PartTree& tree) {
  const crdt::Document& document = snapshot.document();
  const crdt::OpLog& log = document.op_log();
  const crdt::OpIndex winner = tree.puts.front().op;
  std::vector<crdt::OpIndex> erases = erases_of(snapshot, tree.id);
  if (erases.empty() || (winner >= log.first() && log.replaced(winner).empty())) {
    return std::nullopt;
  }
  for (const PartTree::Put& put : tree.puts) {
    drop_those_seen_by(put.op, document, tree.id, erases);
  }
  const auto stamp_of = [&](crdt::OpIndex op) { return document.change_of(tree.id, op).stamp; };
  return erases.empty() ? std::nullopt : std::optional(std::ranges::max(erases, {}, stamp_of));
}

class PartConflicts {
 public:
  PartConflicts(const crdt::Snapshot& snapshot, std::string key, KeyConflicts& found)
      : snapshot_(&snapshot),
        document_(&snapshot.document()),
        key_(std::move(key)),
        prefix_(parts_prefix(key_)),
        found_(&found) {}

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
    found_->writes.push_back(std::move(winner));
    std::ranges::move(losers, std::back_inserter(found_->writes));
  }

  void look_at(const Part& part, const Births& container, const Births& shown_outside) {
    const PartTree& tree = part.tree();
    std::optional<crdt::ChangeId> winner;
    std::vector<Write> losers;
    Births shown;
    // Also by a put that has been listed with its container, since it would outlast that one.
    bool is_contested = false;
    for (const PartTree::Put& stored : tree.puts) {
      const PartPut put = PartPut::read(stored.bytes);
      const bool counts = put.under.has_any(container);
      if (counts && !winner) {
        winner = document_->change_of(tree.id, stored.op);
      } else if (!counts || !agree(put, part.put())) {
        is_contested = true;
        shown.add(put.births);
        if (counts || !put.under.has_any(shown_outside)) {
          losers.push_back(write_of(tree, stored));
        }
      }
    }
    if (const auto erase = part.kind() == Node::Kind::kScalar ? erase_outlived_by(*snapshot_, tree)
                                                              : std::nullopt) {
      losers.push_back({key_, describe_path(path_), document_->change_of(tree.id, *erase), {}});
    }
    const crdt::ChangeId change = winner.value_or(crdt::ChangeId());
    if (is_contested || !losers.empty()) {
      found_->contested_parts.emplace_back(tree.id, part.put().stored());
    }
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
        found_->writes.push_back(std::move(write));
      }
      found_->contested_parts.emplace_back(placing.tree().id, placing.put().stored());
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
    const crdt::OpIndex op = id ? newest_in(*snapshot_, *id) : crdt::kNoOp;
    if (!id || op == crdt::kNoOp || !snapshot_->live_ops(*id).empty()) {
      return std::nullopt;
    }
    return document_->change_of(*id, op);
  }

  const crdt::Snapshot* snapshot_;
  const crdt::Document* document_;
  std::string key_;
  std::string prefix_;
  std::string path_;
  KeyConflicts* found_;
};

// An edit of a typed value whose key was deleted meanwhile is swept up, so it too is known only
// until the cut passes it. The register that every edit puts is then written after the delete.
std::vector<Write> edit_lost_to_delete(const KeyReader& reader, const crdt::Snapshot& snapshot,
                                       crdt::KeyId key) {
  const crdt::Document& document = reader.document();
  const crdt::OpLog& log = document.op_log();
  const std::string name(reader.key_of(key));
  const std::optional<crdt::KeyId> edits = reader.find_edits(key);
  const crdt::OpIndex erase = newest_in(snapshot, key);
  crdt::OpIndex edit = edits ? newest_in(snapshot, *edits) : crdt::kNoOp;
  if (!edits || erase == crdt::kNoOp || edit == crdt::kNoOp ||
      (snapshot.live_ops(*edits).empty() && log.link(edit).change <= log.link(erase).change)) {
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
std::vector<Write> losers_to(const KeyReader& reader, const crdt::Snapshot& snapshot,
                             crdt::KeyId key, const KeyReader::Winner& winner,
                             const PartTree& parts, const Part* root, Births& shown) {
  const crdt::Document& document = reader.document();
  std::vector<Write> losers;
  for (const crdt::OpIndex op : snapshot.live_ops(key)) {
    const Content content = reader.write_at(key, op).content;
    // A counter has merged with a delete that it outlives.
    if (op == winner.op || agree(content, winner.write.content) ||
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

// Makes the change's put the latest in each register, and carries out its erases that lost.
void prefer(const crdt::Snapshot& now, const crdt::Hash& change, PartTree& tree) {
  const auto is_its = [&](crdt::OpIndex op) {
    return now.document().change_of(tree.id, op).hash == change;
  };
  if (const auto own = std::ranges::find_if(tree.puts, is_its, &PartTree::Put::op);
      own != tree.puts.end()) {
    std::rotate(tree.puts.begin(), own, own + 1);
  } else if (const auto erase = tree.puts.empty() ? std::nullopt : erase_outlived_by(now, tree);
             erase && is_its(*erase)) {
    tree.puts.clear();
  }
  for (auto& [step, child] : tree.children) {
    if (is_part(step.front()) || step.front() == step::kMove) {
      prefer(now, change, child);
    }
  }
}

}  // namespace

Hashes KeyConflicts::changes() const {
  Hashes hashes;
  for (const Write& write : writes) {
    hashes.push_back(write.change.hash);
  }
  std::ranges::sort(hashes);
  hashes.erase(std::unique(hashes.begin(), hashes.end()), hashes.end());
  return hashes;
}

KeyConflicts conflicts_of(const KeyReader& reader, const crdt::Snapshot& snapshot,
                          crdt::KeyId key) {
  const crdt::Document& document = reader.document();
  const bool has_rivals = snapshot.live_ops(key).size() > 1;
  std::optional<KeyReader::Winner> winner = reader.winner(snapshot, key);
  if (!winner || (winner->write.content.tombstone && !has_rivals)) {
    return {edit_lost_to_delete(reader, snapshot, key)};
  }
  // A put that has been replaced since lies in the op log, whose views do not outlast its next use.
  const std::string stored(document.value_of(key, winner->op));
  winner->write = reader.decode(stored);
  const Content& content = winner->write.content;
  if (!content.typed() && !has_rivals) {
    return {};
  }
  const PartTree parts = reader.parts(snapshot, key);
  const std::vector<std::string> roots = reader.roots(snapshot, key, winner->op);
  const auto root = content.typed() ? std::optional(Part::outermost(parts, roots)) : std::nullopt;
  reader.add_effort(parts.memory());

  Births shown;
  KeyConflicts found{
      losers_to(reader, snapshot, key, *winner, parts, root ? &*root : nullptr, shown)};
  std::vector<Write>& writes = found.writes;
  Write wins{std::string(reader.key_of(key)), "", document.change_of(key, winner->op), std::nullopt,
             true};
  if (root && reader.types().is_kubernetes(content.type)) {
    add_mended(document, wins.key, *root, writes);
    // The parts of another creation were listed with it, and may outlast it.
    marked_births(snapshot, wins.key).for_each([&](std::uint64_t birth) {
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
    PartConflicts(snapshot, wins.key, found).look_inside(*root, wins.change, shown);
  }
  return found;
}

std::optional<std::string> value_preferring(const KeyReader& reader, crdt::KeyId key,
                                            const crdt::Hash& change) {
  const crdt::Snapshot now = reader.document().present();
  PartTree parts = reader.parts(now, key);
  prefer(now, change, parts);
  const std::vector<std::string> roots =
      reader.roots(now, key, reader.winner(now, key).value_or(KeyReader::Winner()).op);
  KeyConflicts left;
  PartConflicts(now, std::string(reader.key_of(key)), left)
      .look_inside(Part::outermost(parts, roots), {}, {});
  const auto still_loses = [&](const Write& write) {
    return !write.wins && write.change.hash == change;
  };
  std::string value = reader.render(now, key, parts);
  if (std::ranges::any_of(left.writes, still_loses) || value == reader.render(now, key)) {
    return std::nullopt;
  }
  return value;
}

}  // namespace skerry::kv
