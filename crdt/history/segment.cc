#include "crdt/history/segment.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "crdt/base/check.h"
#include "crdt/base/column.h"
#include "crdt/base/stages.h"

namespace skerry::crdt {
namespace {

// Calls `visit` with each list of rows, and each of the members that make its columns.
template <typename AnyRows, typename Visit>
void for_each_column(AnyRows& rows, const Visit& visit) {
  visit(rows.changes, &Rows::Change::sequence);
  visit(rows.changes, &Rows::Change::op_end);
  visit(rows.ops, &Rows::Op::key);
  visit(rows.ops, &Rows::Op::value_end);
  visit(rows.ops, &Rows::Op::replaced_end);
  visit(rows.replaced, &Stamp::time);
  visit(rows.replaced, &Stamp::actor);
}

std::string encode(const Rows& rows) {
  // Below this, zstd takes 15 ns for each op to save a byte or so.
  constexpr std::size_t kPlainBytesPerOp = 6;
  ByteWriter numbers;
  numbers.reserve(2 * kPlainBytesPerOp * rows.ops.size());
  std::vector<std::uint64_t> deltas;
  for_each_column(rows, [&](const auto& list, auto member) {
    deltas.resize(list.size());
    std::uint64_t previous = 0;
    for (std::size_t row = 0; row < deltas.size(); ++row) {
      const auto number = static_cast<std::uint64_t>(list[row].*member);
      deltas[row] = zigzag(number - std::exchange(previous, number));
    }
    numbers.varint(deltas.size());
    write_runs(deltas, numbers);
  });

  thread_local ByteWriter out;
  if (numbers.size() > kPlainBytesPerOp * rows.ops.size()) {
    write_block(numbers.view(), out);
  } else {
    write_plain_block(numbers.view(), out);
  }
  write_block(rows.values.view(), out);
  std::string compressed(out.view());  // A copy has no spare capacity.
  out.clear_and_trim();
  return compressed;
}

Rows decode(std::string_view compressed) {
  constexpr std::size_t kAnySize = std::numeric_limits<std::size_t>::max();
  Rows rows;
  ByteReader in(compressed);
  std::string storage;
  ByteReader numbers(read_block(in, kAnySize, storage));
  std::vector<std::uint64_t> deltas;
  for_each_column(rows,
                  [&]<typename Row, typename Number>(std::vector<Row>& list, Number Row::* member) {
                    deltas.resize(numbers.varint());
                    read_runs(numbers, deltas);
                    list.resize(deltas.size());
                    std::uint64_t previous = 0;
                    for (std::size_t row = 0; row < deltas.size(); ++row) {
                      list[row].*member = static_cast<Number>(previous += unzigzag(deltas[row]));
                    }
                  });
  rows.values.raw(read_block(in, kAnySize, storage));
  check(in.finished() && numbers.finished(), "a compressed segment decodes");
  return rows;
}

}  // namespace

Rows Rows::with_room_for(const Rows& other) {
  constexpr std::size_t kMostRows = 1024;
  constexpr std::size_t kMostValueBytes = std::size_t{128} << 10;
  Rows rows;
  rows.changes.reserve(std::min(other.changes.size(), kMostRows));
  rows.ops.reserve(std::min(other.ops.size(), kMostRows));
  rows.replaced.reserve(std::min(other.replaced.size(), kMostRows));
  rows.values.reserve(std::min(other.values.size(), kMostValueBytes));
  return rows;
}

std::size_t Rows::bytes() const {
  return changes.size() * sizeof(Change) + ops.size() * sizeof(Op) +
         replaced.size() * sizeof(Stamp) + values.size();
}

Segment::Segment(std::shared_ptr<const Rows> rows, Meter meter)
    : meter_(std::move(meter)), plain_(std::move(rows)) {
  *meter_ += plain_->bytes();
}

Segment::~Segment() { *meter_ -= plain_ ? plain_->bytes() : compressed_.size(); }

void Segment::compress() {
  const InStage stage(Stage::kCompression);
  std::string compressed = encode(*open());
  const std::scoped_lock lock(mutex_);
  compressed_ = std::move(compressed);
  *meter_ += compressed_.size();
  *meter_ -= plain_->bytes();
  plain_.reset();
}

std::shared_ptr<const Rows> Segment::open() const {
  if (const std::scoped_lock lock(mutex_); plain_) {
    return plain_;
  }
  const InStage stage(Stage::kCompression);
  return std::make_shared<const Rows>(decode(compressed_));
}

}  // namespace skerry::crdt
