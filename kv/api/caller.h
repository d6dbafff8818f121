#pragma once

#include <cstdint>
#include <memory>
#include <string>

namespace skerry::kv {

class MemoryAccount;

// A user who has proved who they are. It lapses when the user is deleted or gets another password.
struct Login {
  std::string user;
  std::uint64_t birth = 0;
  std::string password_hash{};
};

// What a request shows of who sent it. Of the three proofs, the first that is there counts.
struct Caller {
  std::shared_ptr<const Login> login{};
  std::string token{};
  std::string certified_name{};  // The common name in a verified client certificate.
  // Of its connection: what tells one client from another, and pays for what is kept for it.
  std::shared_ptr<MemoryAccount> account{};
};

}  // namespace skerry::kv
