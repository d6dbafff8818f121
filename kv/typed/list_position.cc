#include "kv/typed/list_position.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <vector>

namespace skerry::kv {
namespace {

// A step is a tag, an index, and what comes next: a left child, the end, or a right child.
constexpr std::size_t kTagBytes = 6;
constexpr std::size_t kIndexBytes = 8;
constexpr std::size_t kStepBytes = kTagBytes + kIndexBytes + 1;
enum Side : char { kLeft, kHere, kRight };

constexpr std::uint64_t kMiddleIndex = std::uint64_t{1} << 63;
constexpr unsigned kIndexesPerTimeBits = 18;
constexpr std::uint64_t kSpacing = std::uint64_t{1} << 40;

std::string big_endian(std::uint64_t number, std::size_t size) {
  std::string bytes(size, '\0');
  for (std::size_t i = size; i-- > 0; number >>= 8) {
    bytes[i] = static_cast<char>(number);
  }
  return bytes;
}

// The index of the step that starts at `start`, if there is one and it has this tag.
std::optional<std::uint64_t> index_under(std::string_view position, std::size_t start,
                                         std::string_view tag) {
  if (position.size() < start + kStepBytes || position.substr(start, kTagBytes) != tag) {
    return std::nullopt;
  }
  std::uint64_t index = 0;
  for (const char byte : position.substr(start + kTagBytes, kIndexBytes)) {
    index = index << 8 | static_cast<unsigned char>(byte);
  }
  return index;
}

// How far to go from an index of the writer's own, at `start` in `from`, towards the neighbour on
// the other side, or else towards `limit`.
std::uint64_t stride(std::uint64_t index, std::string_view from, std::string_view other,
                     std::size_t start, std::uint64_t limit) {
  if (other.starts_with(from.substr(0, start))) {
    limit = index_under(other, start, from.substr(start, kTagBytes)).value_or(limit);
  }
  return std::min(kSpacing, (std::max(index, limit) - std::min(index, limit)) / 2);
}

}  // namespace

std::string position_between(std::string_view left, std::string_view right, ListWriter writer) {
  const std::string tag = big_endian(writer.tag, kTagBytes);
  const std::uint64_t fresh = writer.time.value_or(0) << kIndexesPerTimeBits;
  const auto step = [&](std::uint64_t index) {
    return tag + big_endian(index, kIndexBytes) + char{kHere};
  };
  const auto child = [&](std::string_view of, std::size_t end, Side side) {
    return (end == 0 ? "" : std::string(of.substr(0, end - 1)) + char{side}) +
           step(kMiddleIndex + fresh);
  };

  std::vector<std::string> candidates;
  // The writer's own run goes on, forward or backward, before anything shorter is tried.
  for (std::size_t start = 0; start < std::max(left.size(), right.size()); start += kStepBytes) {
    const bool left_ends = start + kStepBytes == left.size();
    if (const std::optional<std::uint64_t> index = index_under(left, start, tag)) {
      const std::uint64_t next = writer.time
                                     ? std::max(*index + 1, kMiddleIndex + fresh)
                                     : *index + stride(*index, left, right, start, UINT64_MAX);
      candidates.insert(left_ends ? candidates.begin() : candidates.end(),
                        std::string(left.substr(0, start)) + step(next));
    }
    if (const std::optional<std::uint64_t> index = index_under(right, start, tag)) {
      const std::uint64_t next = writer.time ? std::min(*index - 1, kMiddleIndex - fresh)
                                             : *index - stride(*index, right, left, start, 0);
      candidates.push_back(std::string(right.substr(0, start)) + step(next));
    }
  }
  for (std::size_t end = 0; end <= std::max(left.size(), right.size()); end += kStepBytes) {
    if (end <= left.size()) {
      candidates.push_back(child(left, end, kRight));
    }
    if (end <= right.size()) {
      candidates.push_back(child(right, end, kLeft));
    }
  }
  const auto fits = std::ranges::find_if(candidates, [&](const std::string& position) {
    return position > left && (right.empty() || position < right);
  });
  // Only positions that no writer makes can leave no room. The caller then numbers the list afresh.
  return fits == candidates.end() ? "" : *fits;
}

}  // namespace skerry::kv
