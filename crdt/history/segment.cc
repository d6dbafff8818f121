#include "crdt/history/segment.h"

#include <array>
#include <limits>
#include <utility>

#include "crdt/base/check.h"
#include "crdt/base/column.h"
#include "crdt/base/stages.h"

namespace skerry::crdt {
namespace {

constexpr std::array kNumberColumns = {&Columns::sequences,      &Columns::op_ends,
                                       &Columns::keys,           &Columns::value_ends,
                                       &Columns::replaced_ends,  &Columns::replaced_times,
                                       &Columns::replaced_actors};

std::string encode(const Columns& columns) {
  ByteWriter numbers;
  ByteWriter runs;
  Columns::Numbers deltas;
  for (const auto member : kNumberColumns) {
    deltas = columns.*member;
    std::uint64_t previous = 0;
    for (std::uint64_t& number : deltas) {
      const std::uint64_t delta = number - previous;
      previous = number;
      number = zigzag(delta);
    }
    runs.clear();
    write_runs(deltas, runs);
    numbers.varint(deltas.size());
    numbers.sized(runs.view());
  }
  ByteWriter out;
  write_block(numbers.view(), out);
  write_block(columns.values, out);
  return std::string(out.view());  // A copy has no spare capacity.
}

Columns decode(std::string_view compressed) {
  constexpr std::size_t kAnySize = std::numeric_limits<std::size_t>::max();
  Columns columns;
  ByteReader in(compressed);
  std::string storage;
  ByteReader numbers(read_block(in, kAnySize, storage));
  for (const auto member : kNumberColumns) {
    (columns.*member).resize(numbers.varint());
    RunReader runs(numbers.sized());
    std::uint64_t previous = 0;
    for (std::uint64_t& number : columns.*member) {
      number = previous += unzigzag(runs.next());
    }
  }
  columns.values = read_block(in, kAnySize, storage);
  check(in.finished() && numbers.finished(), "a compressed segment decodes");
  return columns;
}

}  // namespace

Columns Columns::with_room_for(const Columns& other) {
  constexpr std::size_t kMaxReserved = std::size_t{128} << 10;
  Columns columns;
  for (const auto member : kNumberColumns) {
    (columns.*member).reserve(std::min((other.*member).size(), kMaxReserved));
  }
  columns.values.reserve(std::min(other.values.size(), kMaxReserved));
  return columns;
}

std::size_t Columns::bytes() const {
  std::size_t bytes = values.size();
  for (const auto member : kNumberColumns) {
    bytes += (this->*member).size() * sizeof(std::uint64_t);
  }
  return bytes;
}

Segment::Segment(std::shared_ptr<const Columns> columns, Meter meter)
    : meter_(std::move(meter)), plain_(std::move(columns)) {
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

std::shared_ptr<const Columns> Segment::open() const {
  if (const std::scoped_lock lock(mutex_); plain_) {
    return plain_;
  }
  const InStage stage(Stage::kCompression);
  return std::make_shared<const Columns>(decode(compressed_));
}

}  // namespace skerry::crdt
