#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include "rpc/capnp/client/client.h"

namespace skerry::cli {

enum class Exit : std::uint8_t {
  kOk = 0,
  kNotFound = 1,
  kUsage = 2,
  kUnreachable = 3,
  kFailed = 4,
};

// Ends a command. What the message quotes from outside goes through net::printable().
struct Failed : std::runtime_error {
  Failed(Exit exit, const std::string& message,
         kv::WriteEffect of_write = kv::WriteEffect::kNotMade)
      : std::runtime_error(message), code(exit), effect(of_write) {}
  explicit Failed(const Error& error) : Failed(Exit::kFailed, error.message) {}
  // Adds what to do about it.
  explicit Failed(const Client::Failure& failure);

  Exit code;
  std::string_view kind = code == Exit::kUsage ? "usage" : "failed";  // Or the client's code.
  kv::WriteEffect effect;
  crdt::Heads heads;  // As in Client::Failure.
};

// Prints it on standard error, as text or as one line of JSON, and returns the exit code.
int report(const Failed& failed, bool json);

// For a failure that comes after the command's write has been made.
Failed after_write(Client::Failure failure, const crdt::Heads& heads);

template <typename T, typename E>
T need(Result<T, E> result) {
  if (!result) {
    throw Failed(result.error());
  }
  return std::move(*result);
}

}  // namespace skerry::cli
