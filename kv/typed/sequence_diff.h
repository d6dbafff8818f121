#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

namespace skerry::kv {

// For each element of a sequence, the index of its partner in an earlier one, if it has one.
using Partners = std::vector<std::optional<std::size_t>>;

// Pairs equal numbers: those that come once wherever they are, and the others where that needs no
// move. It takes about linear time at any length.
Partners pair_equals(const std::vector<std::uint64_t>& before,
                     const std::vector<std::uint64_t>& after);

// The most elements whose partners ascend, in order. The others have moved.
std::vector<std::size_t> unmoved(const Partners& partners);

// What lies between two unmoved elements and has no partner, in each sequence.
struct Gap {
  std::vector<std::size_t> before;
  std::vector<std::size_t> after;
};
// Those that have some in both. `before_size` is the length of the earlier sequence.
std::vector<Gap> gaps_in(const Partners& partners, std::size_t before_size);

}  // namespace skerry::kv
