#include "kv/typed/share.h"

#include <algorithm>
#include <cstddef>
#include <tuple>

#include "crdt/base/column.h"
#include "kv/format/names.h"

namespace skerry::kv {
namespace {

constexpr Amount kWord = Amount{1} << 64;

std::int64_t read_signed(ByteReader& in) {
  return static_cast<std::int64_t>(crdt::unzigzag(in.varint()));
}

Amount read_amount(ByteReader& in) {
  const std::int64_t low = read_signed(in);
  return low + static_cast<std::int32_t>(read_signed(in)) * kWord;
}

void write_amount(Amount amount, ByteWriter& out) {
  const auto low = static_cast<std::int64_t>(amount);
  out.varint(crdt::zigzag(static_cast<std::uint64_t>(low)));
  out.varint(crdt::zigzag(static_cast<std::uint64_t>((amount - low) / kWord)));
}

}  // namespace

Share Share::read(std::string_view stored) {
  ByteReader in(stored);
  if (const std::uint64_t time = in.varint(); time != 0) {
    return {true, 0, time, read_signed(in)};
  }
  Share share{.since = in.varint()};
  share.time = share.since + in.varint();
  share.total = read_amount(in);
  if (!in.empty()) {
    share.taken_at = share.time - in.varint();
    share.taken = read_amount(in);
  }
  return share;
}

Share Share::join(const PartTree& tree) {
  Share latest;
  for (const PartTree::Put& put : tree.puts) {
    Share other = read(put.bytes);
    if (std::tie(other.time, other.taken_at) > std::tie(latest.time, latest.taken_at)) {
      std::swap(other, latest);
    }
    if (other.since == latest.since && other.taken_at > latest.taken_at) {
      latest = {false, latest.since, latest.time, latest.total, other.taken_at, other.taken};
    }
  }
  return latest;
}

std::string Share::stored() const {
  ByteWriter out;
  if (is_format_1) {
    out.varint(time);
    out.varint(crdt::zigzag(static_cast<std::uint64_t>(total)));
    return out.take();
  }
  out.varint(0);
  out.varint(since);
  out.varint(time - since);
  write_amount(total, out);
  if (taken_at != 0) {
    out.varint(time - taken_at);
    write_amount(taken, out);
  }
  return out.take();
}

void ShareSum::add(const Share& share) {
  if (share.is_format_1) {
    wrapping_ += static_cast<std::uint64_t>(share.total);
  } else {
    exact_ += share.total - share.taken;
  }
}

std::int64_t ShareSum::total() const {
  return static_cast<std::int64_t>(std::clamp<Amount>(exact(), INT64_MIN, INT64_MAX));
}

bool counts_for(const Births& births, std::string_view label) {
  return births.has(kEveryBirth) || births.has(word_at(label, 0));
}

}  // namespace skerry::kv
