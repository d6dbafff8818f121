#include "crdt/change/change.h"

#include <algorithm>
#include <functional>
#include <string>

namespace skerry::crdt {
namespace {

constexpr std::uint8_t kNewestFormat = 2;
constexpr std::size_t kMinOpBytes = 3;

// An earlier stamp is spelled as its age, with its actor only where that is not the change's own.
void encode_earlier(Stamp earlier, Stamp own, ByteCursor& out) {
  const bool foreign = earlier.actor != own.actor;
  out.varint((own.time - earlier.time) << 1 | (foreign ? 1U : 0U));
  if (foreign) {
    out.word(static_cast<std::uint64_t>(earlier.actor));
  }
}

std::size_t most_bytes_of(std::size_t parents, std::span<const Op> ops) {
  std::size_t bytes =
      1 + sizeof(ActorId) + 4 * kMaxVarintBytes + parents * (Hash::kBytes + kMaxStampBytes);
  for (const Op& op : ops) {
    bytes += 3 * kMaxVarintBytes + op.key.size() + (op.value ? op.value->size() : 0) +
             op.replaces.size() * kMaxStampBytes;
  }
  return bytes;
}

void encode_op(const Op& op, Stamp own, ByteCursor& out) {
  out.varint(op.key.size());
  out.raw(op.key);
  out.varint(op.value ? op.value->size() + 1 : 0);
  out.raw(op.value.value_or(std::string_view()));
  out.varint(op.replaces.size());
  for (const Stamp replaced : op.replaces) {
    encode_earlier(replaced, own, out);
  }
}

void decode_earlier(Stamp own, ByteReader& in, Stamp& earlier) {
  const std::uint64_t tagged = in.varint();
  const bool foreign = (tagged & 1) != 0;
  earlier.time = own.time - (tagged >> 1);
  earlier.actor = foreign ? ActorId{in.word()} : own.actor;
  if (foreign && earlier.actor == own.actor) {
    in.fail();
  }
}

// Only the first change has time 0, or actor 0. An age has 63 bits.
bool is_earlier(Stamp earlier, Stamp own) {
  return earlier.time < own.time && (own.time - earlier.time) >> 63 == 0 &&
         (earlier.time == 0) == (earlier.actor == ActorId{0});
}

template <typename Items>
bool strictly_ascending(const Items& items) {
  return std::adjacent_find(items.begin(), items.end(), std::greater_equal<>()) == items.end();
}

void decode_op(Stamp own, ByteReader& in, Op& op) {
  op.key = in.sized();
  const std::uint64_t value_tag = in.varint();
  op.value = value_tag == 0 ? std::nullopt : std::optional(in.raw(value_tag - 1));
  op.replaces.clear();
  for (std::size_t left = in.count(1); left > 0 && in.ok(); --left) {
    decode_earlier(own, in, op.replaces.emplace_back());
  }
}

bool repeats_a_key(const std::vector<Op>& ops) {
  if (ops.size() < 2) {
    return false;
  }
  std::vector<std::string_view> keys(ops.size());
  std::ranges::transform(ops, keys.begin(), &Op::key);
  std::ranges::sort(keys);
  return !strictly_ascending(keys);
}

[[gnu::noinline]] Error too_many_bytes() {
  return {Fault::kTooLarge, "the change is larger than 64 MiB"};
}

[[gnu::noinline]] Error not_canonical() {
  return {Fault::kDamaged, "the change is cut short or not in canonical form"};
}

}  // namespace

void encode(const Change& change, ByteWriter& out) {
  encode(change.stamp, change.sequence, {change.parents.data(), change.parents.size()}, change.ops,
         out);
}

void encode(Stamp stamp, std::uint64_t sequence, std::span<const ChangeId> parents,
            std::span<const Op> ops, ByteWriter& out) {
  out.append(most_bytes_of(parents.size(), ops), [&](ByteCursor& cursor) {
    cursor.byte(format_of(stamp, parents));
    cursor.word(static_cast<std::uint64_t>(stamp.actor));
    cursor.varint(sequence);
    cursor.varint(stamp.time);
    cursor.varint(parents.size());
    for (const ChangeId& parent : parents) {
      cursor.raw(parent.hash.view());
      encode_earlier(parent.stamp, stamp, cursor);
    }
    cursor.varint(ops.size());
    for (const Op& op : ops) {
      encode_op(op, stamp, cursor);
    }
  });
}

Status decode(std::string_view bytes, Change& change) {
  if (bytes.size() > kMaxChangeBytes) {
    return too_many_bytes();
  }
  ByteReader in(bytes);
  const std::uint8_t format = in.byte();
  if (format > kNewestFormat) {
    return Error{Fault::kTooNew, "the change has format " + std::to_string(format) +
                                     ", and this release reads formats 1 and 2"};
  }
  change.stamp.actor = ActorId{in.word()};
  change.sequence = in.varint();
  change.stamp.time = in.varint();
  change.parents.resize(in.count(Hash::kBytes));
  for (ChangeId& parent : change.parents) {
    copy_bytes(in.raw(Hash::kBytes), reinterpret_cast<char*>(parent.hash.bytes.data()));
    decode_earlier(change.stamp, in, parent.stamp);
  }
  const std::size_t op_count = in.count(kMinOpBytes);
  if (op_count > kMaxChangeOps) {
    return Error{Fault::kTooLarge, "the change has more than 2,097,152 ops"};
  }
  change.ops.resize(op_count);
  for (Op& op : change.ops) {
    decode_op(change.stamp, in, op);
  }
  if (format != format_of(change.stamp, change.parents) || !in.finished()) {
    return not_canonical();
  }
  return check_form(change, bytes.size());
}

Status check_form(const Change& change, std::size_t encoded_bytes) {
  if (encoded_bytes > kMaxChangeBytes) {
    return too_many_bytes();
  }
  bool is_canonical = strictly_ascending(change.parents);
  for (const ChangeId& parent : change.parents) {
    is_canonical &= is_earlier(parent.stamp, change.stamp);
  }
  for (const Op& op : change.ops) {
    is_canonical &= strictly_ascending(op.replaces) && (op.value || !op.replaces.empty());
    for (const Stamp replaced : op.replaces) {
      is_canonical &= is_earlier(replaced, change.stamp);
    }
  }
  if (!is_canonical) {
    return not_canonical();
  }
  if (repeats_a_key(change.ops)) {
    return Error{Fault::kDamaged, "the change has two ops for one key"};
  }
  return {};
}

}  // namespace skerry::crdt
