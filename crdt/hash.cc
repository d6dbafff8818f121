#include "crdt/hash.h"

// The 1.1 interface keeps its state on the stack. EVP allocates for each digest, which adds a
// quarter to the cost of hashing a small change.
#define OPENSSL_API_COMPAT 10101
#include <openssl/sha.h>

namespace skerry::crdt {

Hash Hash::of(std::string_view content) {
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

}  // namespace skerry::crdt
