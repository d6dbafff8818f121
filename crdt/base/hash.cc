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
