#include "kv/typed/part_tree.h"

#include <algorithm>
#include <optional>
#include <ranges>
#include <utility>
#include <vector>

#include "kv/typed/value_type.h"

namespace skerry::kv {
namespace {

// Below the deepest part lies a share or a move.
constexpr std::size_t kMaxSteps = Node::kMaxDepth + 1;
constexpr std::size_t kTreeBytes = sizeof(PartTree) + 192;

std::string read_step(ByteReader& path) {
  const auto kind = static_cast<char>(path.byte());
  const std::string_view label = path.sized();
  std::string step(1 + label.size(), kind);
  label.copy(step.data() + 1, label.size());
  return step;
}

void take_puts(const crdt::Snapshot& snapshot, crdt::KeyId id, const crdt::Snapshot::Ops& live,
               PartTree& tree) {
  const crdt::Document& document = snapshot.document();
  const crdt::Slot& slot = document.registers()[id];
  tree.id = id;
  for (const crdt::OpIndex op : live) {
    tree.puts.push_back({op == slot.winner() ? slot.stamp() : document.change_of(id, op).stamp, op,
                         std::string(document.value_of(id, op))});
  }
}

void drop_json(PartTree& tree) {
  tree.json.clear();
  for (auto& [step, child] : tree.children) {
    drop_json(child);
  }
}

// Runs `edit` on the tree at `path`, and drops the branches that this leaves bare.
template <typename Edit>
void edit_at(PartTree& tree, ByteReader path, std::size_t depth, const Edit& edit) {
  if (path.empty()) {
    edit(tree);
    // Its births may have changed. The outermost part's lie elsewhere.
    if (depth > 0) {
      drop_json(tree);
    }
    return;
  }
  tree.json.clear();
  std::string step = read_step(path);
  if (!path.ok() || depth == kMaxSteps) {
    return;
  }
  const auto child = tree.children.try_emplace(std::move(step)).first;
  edit_at(child->second, path, depth + 1, edit);
  if (child->second.puts.empty() && child->second.children.empty()) {
    tree.children.erase(child);
  }
}

// Takes registers in order of name, so each shares most of its way with the one before.
class TreeLoader {
 public:
  TreeLoader(const crdt::Snapshot& snapshot, std::string_view name)
      : snapshot_(&snapshot), name_size_(name.size()) {}

  bool operator()(crdt::KeyId id) {
    const crdt::Snapshot::Ops live = snapshot_->live_ops(id);
    if (live.empty()) {
      return true;
    }
    const std::string_view path = snapshot_->document().registers()[id].key().substr(name_size_);
    while (!path.starts_with(way_.back().first)) {
      way_.pop_back();
    }
    for (ByteReader in(path.substr(way_.back().first.size())); !in.empty();) {
      std::string step = read_step(in);
      if (!in.ok() || way_.size() > kMaxSteps) {
        return true;
      }
      const std::size_t left = ByteReader(in).rest().size();
      way_.emplace_back(path.substr(0, path.size() - left),
                        &way_.back().second->children[std::move(step)]);
    }
    take_puts(*snapshot_, id, live, *way_.back().second);
    return true;
  }

  PartTree root;

 private:
  const crdt::Snapshot* snapshot_;
  std::size_t name_size_;
  std::vector<std::pair<std::string_view, PartTree*>> way_{{"", &root}};
};

}  // namespace

PartTree PartTree::load(const crdt::Snapshot& snapshot, std::string_view name) {
  TreeLoader loader(snapshot, name);
  snapshot.document().registers().scan(
      crdt::KeyRange::prefixed(name), std::ref(loader),
      snapshot.is_present() ? crdt::Keys::kLive : crdt::Keys::kAll);
  return std::move(loader.root);
}

PartTree PartTree::load(const crdt::Snapshot& snapshot, std::string_view name,
                        const std::vector<crdt::Position>& later) {
  const crdt::Registers& registers = snapshot.document().registers();
  const crdt::OpLog& log = snapshot.document().op_log();
  std::vector<crdt::KeyId> ids;
  const auto add = [&](crdt::KeyId id) {
    if (registers[id].key().starts_with(name)) {
      ids.push_back(id);
    }
    return true;
  };
  registers.scan(crdt::KeyRange::prefixed(name), add, crdt::Keys::kLive);
  for (const crdt::Position position : later) {
    const crdt::OpLog::Entry change = log.change(position);
    for (crdt::OpIndex op = change.begin; op < change.end; ++op) {
      add(log.key(op));
    }
  }
  std::ranges::sort(ids, {}, [&](crdt::KeyId id) { return registers[id].key(); });
  ids.erase(std::ranges::unique(ids).begin(), ids.end());
  TreeLoader loader(snapshot, name);
  std::ranges::for_each(ids, std::ref(loader));
  return std::move(loader.root);
}

void PartTree::load_own(const crdt::Snapshot& snapshot, std::string_view name) {
  if (const std::optional<crdt::KeyId> found = snapshot.document().registers().find(name)) {
    take_puts(snapshot, *found, snapshot.live_ops(*found), *this);
  }
}

std::size_t PartTree::apply(const crdt::Document& document, std::string_view name,
                            crdt::Position position) {
  const crdt::OpLog& log = document.op_log();
  const crdt::OpLog::Entry change = log.change(position);
  const crdt::Stamp stamp = document.graph().stamp(position);
  std::size_t added = 0;
  for (crdt::OpIndex op = change.begin; op < change.end; ++op) {
    const crdt::KeyId key = log.key(op);
    const std::string_view written = document.registers()[key].key();
    if (!written.starts_with(name)) {
      continue;
    }
    edit_at(*this, ByteReader(written.substr(name.size())), 0, [&](PartTree& tree) {
      const std::span<const crdt::Stamp> replaced = log.replaced(op);
      const auto is_replaced = [&](const Put& put) {
        return std::ranges::binary_search(replaced, put.stamp);
      };
      added += tree.puts.empty() ? kTreeBytes : 0;
      tree.puts.erase(std::remove_if(tree.puts.begin(), tree.puts.end(), is_replaced),
                      tree.puts.end());
      if (log.link(op).is_put) {
        tree.id = key;
        tree.puts.insert(std::ranges::lower_bound(tree.puts, stamp, std::greater(), &Put::stamp),
                         {stamp, op, std::string(log.value(op))});
        added += log.value(op).size();
      }
    });
  }
  return added;
}

const PartTree* PartTree::find(char kind, std::string_view label) const {
  if (children.empty()) {
    return nullptr;
  }
  const auto found = children.find(std::string(1, kind).append(label));
  return found == children.end() ? nullptr : &found->second;
}

bool PartTree::has_part_from(std::uint64_t time) const {
  return std::ranges::any_of(std::views::values(children), [time](const PartTree& child) {
    return std::ranges::any_of(child.puts,
                               [time](const Put& put) { return put.stamp.time == time; }) ||
           child.has_part_from(time);
  });
}

std::size_t PartTree::memory() const {
  std::size_t bytes = kTreeBytes;
  for (const Put& put : puts) {
    bytes += put.bytes.size();
  }
  for (const auto& [step, child] : children) {
    bytes += step.size() + child.memory();
  }
  return bytes;
}

}  // namespace skerry::kv
