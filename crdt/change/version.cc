#include "crdt/change/version.h"

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <utility>

#include "crdt/change/change.h"

namespace skerry::crdt {

const ChangeId& first_change() {
  static const ChangeId id = [] {
    ByteWriter bytes;
    encode(Change{}, bytes);
    return ChangeId{Hash::of(bytes.view()), {}};
  }();
  return id;
}

void advance(Heads& heads, const ChangeId& child, const Heads& parents) {
  if (heads.size() == 1 && parents.size() == 1 && heads[0] == parents[0]) [[likely]] {
    heads[0].hash = child.hash;
    heads[0].stamp.time = child.stamp.time;
    heads[0].stamp.actor = child.stamp.actor;
    return;
  }
  const auto is_parent = [&](const ChangeId& head) {
    return head.stamp.time == 0 || head.stamp.actor == child.stamp.actor ||
           std::binary_search(parents.begin(), parents.end(), head);
  };
  heads.erase(std::remove_if(heads.begin(), heads.end(), is_parent), heads.end());
  heads.insert(std::lower_bound(heads.begin(), heads.end(), child), child);
}

Version Version::read(ByteReader& in) {
  Version version;
  ActorId last{};
  for (std::size_t left = in.count(10); left > 0 && in.ok(); --left) {
    const ActorId actor{in.word()};
    const Tip tip{in.varint(), in.varint()};
    if (actor <= std::exchange(last, actor) || !tip.is_possible()) {
      in.fail();
    }
    version.tips.emplace_hint(version.tips.end(), actor, tip);
  }
  version.read_heads(in);
  return version;
}

void Version::read_heads(ByteReader& in) {
  heads.clear();
  for (std::size_t left = in.count(Hash::kBytes); left > 0 && in.ok(); --left) {
    const Hash hash = Hash::from_bytes(in.raw(Hash::kBytes)).value_or(Hash{});
    const auto tip = tips.find(ActorId{in.word()});
    if (tip == tips.end() || (!heads.empty() && hash <= heads.back().hash)) {
      in.fail();
    } else {
      heads.push_back({hash, {tip->second.time, tip->first}});
    }
  }
  if (heads.empty() != tips.empty()) {
    in.fail();
  }
  if (heads.empty()) {
    heads = {first_change()};
  }
}

void Version::write(ByteWriter& out) const {
  out.varint(tips.size());
  for (const auto& [actor, tip] : tips) {
    out.word(static_cast<std::uint64_t>(actor));
    out.varint(tip.sequence);
    out.varint(tip.time);
  }
  write_heads(out);
}

void Version::write_heads(ByteWriter& out) const {
  if (tips.empty()) {
    out.varint(0);
    return;
  }
  out.varint(heads.size());
  for (const ChangeId& head : heads) {
    out.raw(head.hash.view());
    out.word(static_cast<std::uint64_t>(head.stamp.actor));
  }
}

void Version::add(const ChangeId& change, const Heads& parents) {
  Tip& tip = tips[change.stamp.actor];
  tip = {tip.sequence + 1, change.stamp.time};
  advance(heads, change, parents);
}

// A head stays if it is a head on both sides, or if the other side has not seen it.
void Version::join(const Version& other) {
  Heads joined;
  for (const ChangeId& head : heads) {
    const auto same = [&](const ChangeId& theirs) { return theirs.stamp == head.stamp; };
    if (!other.includes(head.stamp) || std::ranges::any_of(other.heads, same)) {
      joined.push_back(head);
    }
  }
  std::ranges::copy_if(other.heads, std::back_inserter(joined),
                       [&](const ChangeId& head) { return !includes(head.stamp); });
  std::sort(joined.begin(), joined.end());
  if (!joined.empty()) {
    heads = std::move(joined);
  }
  for (const auto& [actor, tip] : other.tips) {
    if (Tip& own = tips[actor]; own.time < tip.time) {
      own = tip;
    }
  }
}

}  // namespace skerry::crdt
