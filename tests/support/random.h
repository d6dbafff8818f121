#pragma once

#include <algorithm>
#include <cstdint>
#include <random>
#include <string>

namespace skerry::test {

// How many seeds a slow test tries: a fifteenth of the usual under sanitizers.
constexpr std::uint64_t seeds(std::uint64_t usual) {
#ifdef SKERRY_SANITIZE
  return usual / 15;
#else
  return usual;
#endif
}

class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  std::size_t below(std::size_t bound) { return engine_() % bound; }
  std::int64_t between(std::int64_t least, std::int64_t most) {
    return least + static_cast<std::int64_t>(below(static_cast<std::size_t>(most - least + 1)));
  }
  bool percent(std::size_t chance) { return below(100) < chance; }

  std::string bytes(std::size_t size) {
    std::string bytes(size, '\0');
    std::ranges::generate(bytes, [this] { return static_cast<char>(engine_()); });
    return bytes;
  }

  template <typename Items>
  auto& pick(Items& items) {
    return items[below(items.size())];
  }

  template <typename Items>
  void shuffle(Items& items) {
    std::ranges::shuffle(items, engine_);
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace skerry::test
