#pragma once

#include <string>
#include <string_view>

namespace skerry::kv {

// bcrypt, which is slow on purpose: call these off the loop.

// bcrypt reads no more than this, and stops at a zero byte.
inline bool is_hashable(std::string_view password) {
  return password.size() <= 72 && password.find('\0') == std::string_view::npos;
}
bool is_password_hash(std::string_view text);

// `salt` is 16 random bytes, and `cost` is from 4 to 16.
std::string hash_password(const std::string& password, unsigned cost, const std::string& salt);
bool is_password(const std::string& password, const std::string& hash);

}  // namespace skerry::kv
