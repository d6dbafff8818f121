#pragma once

#include <cstdint>
#include <memory>
#include <string>

namespace skerry::kv {

// A user who has proved who they are. It lapses when the user is deleted or gets another password.
struct Login {
  std::string user;
  std::uint64_t birth = 0;
  std::string password_hash{};
};

// What a request shows of who sent it. Of the three, the first that is there counts.
struct Caller {
  std::shared_ptr<const Login> login{};
  std::string token{};
  std::string certified_name{};  // The common name in a verified client certificate.
};

}  // namespace skerry::kv
