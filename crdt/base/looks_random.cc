#include "crdt/base/looks_random.h"

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>

namespace skerry::crdt {
namespace {

// Two random bytes are equal one time in 256. A third more than that is eight standard deviations.
bool has_common_bytes(std::string_view bytes) {
  constexpr std::size_t kSamples = 512;
  constexpr std::size_t kEqualPairsByChance = kSamples * (kSamples - 1) / 2 / 256;
  constexpr std::uint32_t kGoldenStep = 0x9e3779b9;  // It falls in with no size of record.
  std::array<std::uint16_t, 256> seen{};
  std::size_t equal_pairs = 0;
  std::uint32_t place = 0;
  for (std::size_t i = 0; i < kSamples; ++i, place += kGoldenStep) {
    equal_pairs += seen[static_cast<std::uint8_t>(bytes[place * bytes.size() >> 32])]++;
  }
  return equal_pairs > kEqualPairsByChance * 4 / 3;
}

// What follows one chosen byte is the same in both copies of a repeat, wherever they lie. This byte
// is also common in any text that lies among the rest.
bool has_repeats(std::string_view bytes) {
  constexpr char kAnchor = 'e';
  constexpr std::size_t kMostRepeatsPerAnchor = 32;
  std::array<std::uint32_t, 2048> seen{};
  const std::size_t allowed = bytes.size() / 256 / kMostRepeatsPerAnchor;
  const std::string_view searched = bytes.substr(0, bytes.size() - sizeof(std::uint32_t));
  std::size_t repeats = 0;
  for (std::size_t at = searched.find(kAnchor); at != std::string_view::npos && repeats <= allowed;
       at = searched.find(kAnchor, at + 1)) {
    std::uint32_t after = 0;
    std::memcpy(&after, &bytes[at + 1], sizeof after);
    std::uint32_t& last = seen[(after ^ after >> 16) % seen.size()];
    repeats += last == after ? 1 : 0;
    last = after;
  }
  return repeats > allowed;
}

}  // namespace

bool looks_random(std::string_view bytes) {
  constexpr std::size_t kLeastBytes = 1024;
  return bytes.size() >= kLeastBytes && !has_common_bytes(bytes) && !has_repeats(bytes);
}

}  // namespace skerry::crdt
