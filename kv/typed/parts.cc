#include "kv/typed/parts.h"

#include <algorithm>
#include <cstddef>
#include <iterator>

#include "crdt/base/column.h"
#include "kv/format/names.h"

namespace skerry::kv {
namespace {

// The first byte of a part, by Node::Kind.
constexpr std::string_view kKindBytes = "scol";

// The winner, with the births of any counter that was created at the same time.
Part merge_puts(const std::vector<std::string>& puts) {
  Part part = Part::read(puts.front());
  for (std::size_t i = 1; i < puts.size() && part.kind == Node::Kind::kCounter; ++i) {
    std::ranges::copy_if(
        Part::read(puts[i]).births, std::back_inserter(part.births),
        [&](std::uint64_t birth) { return std::ranges::count(part.births, birth) == 0; });
  }
  return part;
}

void add_share(Part& counter, std::string_view label, const std::vector<std::string>& puts) {
  if (std::ranges::count(counter.births, word_at(label, 0)) == 0) {
    return;
  }
  Part::Share& share = counter.shares[std::string(label)];
  for (const std::string& put : puts) {
    ByteReader in(put);
    if (const Part::Share other{in.varint(), crdt::unzigzag(in.varint())};
        other.time > share.time) {
      share = other;
    }
  }
}

void add_part(Part& root, std::string_view path, const std::vector<std::string>& puts) {
  Part* parent = &root;
  ByteReader in(path);
  for (std::size_t depth = 0; depth <= Node::kMaxDepth && !in.empty(); ++depth) {
    const auto kind = static_cast<char>(in.byte());
    const std::string label(in.sized());
    if (kind == step::kShare && in.finished()) {
      add_share(*parent, label, puts);
    }
    const bool fits = (kind == step::kMember && parent->kind == Node::Kind::kObject) ||
                      (kind == step::kItem && parent->kind == Node::Kind::kList);
    if (fits && in.finished()) {
      parent->children[label] = merge_puts(puts);
    }
    const auto child = parent->children.find(label);
    if (!fits || child == parent->children.end()) {
      return;
    }
    parent = &child->second;
  }
}

void add_stored(const Part& part, const std::string& path,
                std::map<std::string, std::string>& stored) {
  for (const auto& [label, share] : part.shares) {
    stored[path + path_step(step::kShare, label)] = share.stored();
  }
  const char kind = part.kind == Node::Kind::kList ? step::kItem : step::kMember;
  for (const auto& [label, child] : part.children) {
    const std::string inner = path + path_step(kind, label);
    stored[inner] = child.stored();
    add_stored(child, inner, stored);
  }
}

}  // namespace

std::string path_step(char kind, std::string_view label) {
  ByteWriter out;
  out.byte(static_cast<std::uint8_t>(kind));
  out.sized(label);
  return std::string(out.view());
}

std::string describe_path(std::string_view path) {
  std::string text;
  for (ByteReader in(path); !in.empty();) {
    const auto kind = static_cast<char>(in.byte());
    const std::string_view label = in.sized();
    if (kind != step::kShare) {
      text.append("/").append(kind == step::kMember ? label : "[]");
    }
  }
  return text;
}

Part Part::read(std::string_view stored) {
  ByteReader in(stored);
  const std::size_t kind = kKindBytes.find(static_cast<char>(in.byte()));
  if (kind == std::string_view::npos) {
    return {};
  }
  Part part{static_cast<Node::Kind>(kind)};
  if (part.kind == Node::Kind::kScalar) {
    part.json = in.rest();
  } else if (part.kind == Node::Kind::kCounter) {
    part.base = crdt::unzigzag(in.varint());
    do {
      part.births.push_back(in.word());
    } while (!in.empty());
  }
  return part;
}

std::string Part::stored() const {
  ByteWriter out;
  out.raw(kKindBytes.substr(static_cast<std::size_t>(kind), 1));
  out.raw(json);
  if (kind == Node::Kind::kCounter) {
    out.varint(crdt::zigzag(base));
    for (const std::uint64_t birth : births) {
      out.word(birth);
    }
  }
  return out.take();
}

std::string Part::Share::stored() const {
  ByteWriter out;
  out.varint(time);
  out.varint(crdt::zigzag(total));
  return out.take();
}

std::uint64_t Part::total() const {
  std::uint64_t sum = base;
  for (const auto& [label, share] : shares) {
    sum += share.total;
  }
  return sum;
}

Node Part::value() const {
  Node node{kind, json, static_cast<std::int64_t>(total())};
  for (const auto& [label, child] : children) {
    if (kind == Node::Kind::kList) {
      node.items.push_back(child.value());
    } else {
      node.members.emplace_hint(node.members.end(), label, child.value());
    }
  }
  return node;
}

std::map<std::string, std::string> stored_parts(const Part& root) {
  std::map<std::string, std::string> stored;
  add_stored(root, "", stored);
  return stored;
}

// A container's name starts those of its parts, so the scan meets it first.
Part read_parts(const crdt::Snapshot& snapshot, std::string_view key,
                const std::vector<std::string>& roots) {
  const crdt::Document& document = snapshot.document();
  const std::string prefix = parts_prefix(key);
  Part root = merge_puts(roots);
  std::vector<std::string> puts;
  document.registers().scan(KeyRange::prefixed(prefix), [&](crdt::KeyId part) {
    puts.clear();
    for (const crdt::OpIndex op : snapshot.live_ops(part)) {
      puts.emplace_back(document.value_of(part, op));
    }
    if (!puts.empty()) {
      add_part(root, document.registers()[part].key().substr(prefix.size()), puts);
    }
    return true;
  });
  return root;
}

}  // namespace skerry::kv
