#include "crdt/transfer/bloom.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>

namespace skerry::crdt {
namespace {

// The bits that stand for one hash, by enhanced double hashing.
class Probes {
 public:
  Probes(const BloomFilter& filter, const Hash& hash)
      : state_(XXH3_128bits_withSeed(hash.bytes.data(), Hash::kBytes, filter.salt)),
        bit_count_(filter.bits.size() * 8) {}

  std::uint64_t next() {
    const std::uint64_t bit = state_.low64 % bit_count_;
    state_.low64 += state_.high64;
    state_.high64 += ++taken_;
    return bit;
  }

 private:
  XXH128_hash_t state_;
  std::uint64_t bit_count_;
  std::uint64_t taken_ = 0;
};

}  // namespace

BloomFilter BloomFilter::of(std::span<const Hash> hashes, Shape shape, std::uint64_t salt) {
  // A filter of a few bits errs far more often than its shape promises.
  constexpr std::size_t kMinBytes = 8;
  BloomFilter filter{{}, shape.probes, salt};
  if (!hashes.empty()) {
    filter.bits.resize(std::max(kMinBytes, (hashes.size() * shape.bits_per_entry + 7) / 8));
  }
  for (const Hash& hash : hashes) {
    Probes probes(filter, hash);
    for (unsigned i = 0; i < filter.probes; ++i) {
      const std::uint64_t bit = probes.next();
      filter.bits[bit / 8] = static_cast<char>(filter.bits[bit / 8] | 1 << bit % 8);
    }
  }
  return filter;
}

bool BloomFilter::may_contain(const Hash& hash) const {
  if (bits.empty()) {
    return false;
  }
  Probes sequence(*this, hash);
  for (unsigned i = 0; i < probes; ++i) {
    const std::uint64_t bit = sequence.next();
    if ((bits[bit / 8] >> bit % 8 & 1) == 0) {
      return false;
    }
  }
  return true;
}

}  // namespace skerry::crdt
