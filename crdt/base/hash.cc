#include "crdt/base/hash.h"

// The 1.1 interface keeps its state on the stack. EVP allocates for each digest, which adds a
// quarter to the cost of hashing a small change.
#define OPENSSL_API_COMPAT 10101
#include <openssl/sha.h>

#include <charconv>

#include "crdt/base/stages.h"

namespace skerry::crdt {

Hash Hash::of(std::string_view content) {
  const InStage stage(Stage::kHash);
  Hash hash;
  SHA256_CTX context;
  SHA256_Init(&context);
  SHA256_Update(&context, content.data(), content.size());
  SHA256_Final(hash.bytes.data(), &context);
  return hash;
}

// SHA-256 ends a message with a bit, zeros, and its length in bits. With those in place, one call
// hashes all the blocks where they lie, and the state is the digest.
[[gnu::noinline]] Hash Hash::of_last(ByteWriter& buffer, std::size_t start) {
  const InStage stage(Stage::kHash);
  using Words = std::uint32_t __attribute__((vector_size(16)));
  const std::size_t size = buffer.size() - start;
  const std::size_t padded =
      (size + sizeof(std::uint64_t)) / SHA256_CBLOCK * SHA256_CBLOCK + SHA256_CBLOCK;
  char* const end = buffer.spare(2 * SHA256_CBLOCK);
  for (std::size_t at = 0; at < SHA256_CBLOCK; at += sizeof(Words)) {
    const Words padding{at == 0 ? 0x80U : 0U};
    std::memcpy(end + at, &padding, sizeof padding);
  }
  const std::uint64_t bits = __builtin_bswap64(std::uint64_t{size} * 8);
  std::memcpy(end - size + padded - sizeof bits, &bits, sizeof bits);

  SHA256_CTX context;
  SHA256_Init(&context);
  SHA256_Update(&context, end - size, padded);
  // Four words at a time, since a wide read of narrow writes has to wait for them.
  Hash hash;
  for (std::size_t at = 0; at < kBytes; at += sizeof(Words)) {
    Words words;
    std::memcpy(&words, &context.h[at / sizeof context.h[0]], sizeof words);
    words = words << 16 | words >> 16;
    words = (words & 0x00ff00ff) << 8 | (words >> 8 & 0x00ff00ff);
    std::memcpy(&hash.bytes[at], &words, sizeof words);
  }
  return hash;
}

std::optional<Hash> Hash::from_bytes(std::string_view raw) {
  if (raw.size() != kBytes) {
    return std::nullopt;
  }
  Hash hash;
  std::memcpy(hash.bytes.data(), raw.data(), kBytes);
  return hash;
}

std::string Hash::hex() const {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string text;
  for (const std::uint8_t byte : bytes) {
    text += kDigits[byte >> 4];
    text += kDigits[byte & 0xf];
  }
  return text;
}

std::optional<HashPrefix> HashPrefix::parse(std::string_view hex) {
  if (hex.size() < 4 || hex.size() > 2 * Hash::kBytes) {
    return std::nullopt;
  }
  HashPrefix prefix;
  for (const char& digit : hex) {
    unsigned value = 0;
    if (std::from_chars(&digit, &digit + 1, value, 16).ec != std::errc()) {
      return std::nullopt;
    }
    prefix.start_.bytes[prefix.digits_ / 2] |=
        static_cast<std::uint8_t>(prefix.digits_ % 2 == 0 ? value << 4 : value);
    ++prefix.digits_;
  }
  return prefix;
}

}  // namespace skerry::crdt
