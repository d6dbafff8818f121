#include "kv/typed/parts_writer.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "kv/format/names.h"
#include "kv/typed/list_diff.h"
#include "kv/typed/list_position.h"

namespace skerry::kv {
namespace {

// Each part's name repeats those of its containers, so a small value can have very long names.
constexpr std::size_t kMaxNameBytes = std::size_t{16} << 20;
constexpr std::size_t kMaxPositionBytes = 512;

struct Placed {
  std::string position;
  const Part* before = nullptr;
};

// Gives a position to each item that has none. False if one would be too long.
bool place(std::vector<Placed>& items, ListWriter writer) {
  std::size_t next = 0;  // The next item that had a position before.
  for (std::size_t i = 0; i < items.size(); ++i) {
    if (!items[i].position.empty()) {
      continue;
    }
    while (next < items.size() && (next <= i || items[next].position.empty())) {
      ++next;
    }
    items[i].position = position_between(i == 0 ? "" : items[i - 1].position,
                                         next == items.size() ? "" : items[next].position, writer);
    if (items[i].position.empty() || items[i].position.size() > kMaxPositionBytes) {
      return false;
    }
  }
  return true;
}

}  // namespace

PartsWriter::PartsWriter(const crdt::Document& document, crdt::Transaction& writes,
                         std::string_view key, bool rewrite)
    : document_(&document),
      writes_(&writes),
      prefix_(parts_prefix(key)),
      rewrite_(rewrite),
      actor_(static_cast<std::uint64_t>(document.actor())) {
  for (const crdt::ChangeId& head : document.heads()) {
    time_ = std::max(time_, head.stamp.time + 1);
  }
}

Outcome<std::string> PartsWriter::write(const Part* before, const Node& after,
                                        std::string_view edit_note) {
  keep(prefix_, edit_note, true);
  const Part root = write_inside(prefix_, before, after, 0);
  if (too_large_) {
    return Refusal{Refusal::kInvalidValue,
                   "the value nests over 128 deep, or the paths of its parts take over 16 MiB"};
  }
  document_->scan(KeyRange::prefixed(prefix_), [&](std::string_view name, std::string_view) {
    if (!kept_.contains(std::string(name))) {
      writes_->erase(name);
    }
    return true;
  });
  return root.stored();
}

bool PartsWriter::erase_parts(const crdt::Document& document, crdt::Transaction& writes,
                              std::string_view key, std::size_t& budget) {
  const crdt::Registers& registers = document.registers();
  bool first = true;
  bool all = true;
  registers.scan(KeyRange::prefixed(parts_prefix(key)), [&](crdt::KeyId part) {
    if (!registers[part].live()) {
      return true;
    }
    const std::size_t bytes = bytes_to_erase(registers[part].key(), registers.losers(part).size());
    all = std::exchange(first, false) || bytes <= budget;
    if (all) {
      writes.erase(registers[part].key());
    }
    budget -= std::min(budget, bytes);
    return all;
  });
  return all;
}

void PartsWriter::keep(const std::string& name, std::string_view value, bool changed) {
  name_bytes_ += name.size();
  too_large_ |= name_bytes_ > kMaxNameBytes;
  kept_.insert(name);
  if (changed || rewrite_) {
    writes_->put(name, value);
    put_bytes_ += bytes_to_erase(name);
  }
}

// Writes all that lies under a part, and returns the part itself.
Part PartsWriter::write_inside(const std::string& name, const Part* before, const Node& after,
                               std::size_t depth) {
  if (before != nullptr && before->kind != after.kind) {
    before = nullptr;
  }
  too_large_ |= depth > Node::kMaxDepth;
  switch (after.kind) {
    case Node::Kind::kScalar:
      return {after.kind, after.json};
    case Node::Kind::kCounter:
      return write_counter(name, before, after.total, depth == 0);
    case Node::Kind::kList:
      write_items(name, before, after, depth);
      break;
    case Node::Kind::kObject:
      for (auto member = after.members.begin(); member != after.members.end() && !too_large_;
           ++member) {
        const bool known = before != nullptr && before->children.contains(member->first);
        write_part(name + path_step(step::kMember, member->first),
                   known ? &before->children.at(member->first) : nullptr, member->second,
                   depth + 1);
      }
  }
  return {after.kind};
}

void PartsWriter::write_part(const std::string& name, const Part* before, const Node& after,
                             std::size_t depth) {
  const Part part = write_inside(name, before, after, depth);
  keep(name, part.stored(),
       before == nullptr || before->kind != part.kind || before->json != part.json);
}

void PartsWriter::write_items(const std::string& name, const Part* before, const Node& after,
                              std::size_t depth) {
  std::vector<Placed> items(after.items.size());
  if (before == nullptr) {
    // By content, so that two nodes that create the same list get one list and not two.
    place(items, {crdt::Hash::of(after.to_json()).word(0), 0});
  } else {
    std::vector<Placed> old;
    for (const auto& [position, item] : before->children) {
      old.push_back({position, &item});
    }
    const auto matches = match_items(before->value().items, after.items);
    for (std::size_t i = 0; i < items.size(); ++i) {
      items[i] = matches[i] ? old[*matches[i]] : Placed();
    }
    if (!place(items, {actor_, time_})) {
      items.assign(items.size(), {});
      place(items, {actor_, time_});
    }
  }
  for (std::size_t i = 0; i < items.size() && !too_large_; ++i) {
    write_part(name + path_step(step::kItem, items[i].position), items[i].before, after.items[i],
               depth + 1);
  }
}

// A key that two nodes create as a counter has the sum of both. A counter inside a value that both
// create is one setting given twice, so there the first total is a base, and one base wins.
Part PartsWriter::write_counter(const std::string& name, const Part* before, std::int64_t total,
                                bool outermost) {
  Part counter = before != nullptr ? *before : Part{Node::Kind::kCounter};
  if (before == nullptr) {
    counter.births = {actor_ + time_};
    counter.base = outermost ? 0 : static_cast<std::uint64_t>(total);
  }
  const std::string own = word_bytes(counter.births.front()) + word_bytes(actor_);
  const std::uint64_t difference = static_cast<std::uint64_t>(total) - counter.total();
  if (difference != 0) {
    Part::Share& share = counter.shares[own];
    share = {time_, share.total + difference};
  }
  for (const auto& [label, share] : counter.shares) {
    keep(name + path_step(step::kShare, label), share.stored(), label == own && difference != 0);
  }
  return counter;
}

}  // namespace skerry::kv
