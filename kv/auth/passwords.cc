#include "kv/auth/passwords.h"

#include <crypt.h>
#include <openssl/crypto.h>

#include <array>
#include <memory>

#include "crdt/base/check.h"

namespace skerry::kv {
namespace {

// Empty if `setting` is malformed.
std::string run_bcrypt(const std::string& password, const char* setting) {
  const auto scratch = std::make_unique<crypt_data>();
  const char* const hash = ::crypt_rn(password.c_str(), setting, scratch.get(), sizeof(crypt_data));
  return hash != nullptr ? hash : "";
}

}  // namespace

bool is_password_hash(std::string_view text) {
  // A cost much higher would hold the hashing thread for minutes.
  constexpr std::string_view kMaxCost = "16";
  return text.size() == 60 && text.starts_with("$2") && text[3] == '$' &&
         text.substr(4, 2) <= kMaxCost;
}

std::string hash_password(const std::string& password, unsigned cost, const std::string& salt) {
  std::array<char, CRYPT_GENSALT_OUTPUT_SIZE> setting{};
  check(::crypt_gensalt_rn("$2b$", cost, salt.data(), static_cast<int>(salt.size()), setting.data(),
                           setting.size()) != nullptr,
        "the system's libcrypt has bcrypt");
  return run_bcrypt(password, setting.data());
}

bool is_password(const std::string& password, const std::string& hash) {
  const std::string again =
      is_hashable(password) && is_password_hash(hash) ? run_bcrypt(password, hash.c_str()) : "";
  return !again.empty() && again.size() == hash.size() &&
         CRYPTO_memcmp(again.data(), hash.data(), hash.size()) == 0;
}

}  // namespace skerry::kv
