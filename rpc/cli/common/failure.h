#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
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
  Failed(Exit exit, const std::string& message) : std::runtime_error(message), code(exit) {}
  explicit Failed(const Error& error) : Failed(Exit::kFailed, error.message) {}
  // Adds what to do about it.
  explicit Failed(const Client::Failure& failure);

  Exit code;
};

template <typename T, typename E>
T need(Result<T, E> result) {
  if (!result) {
    throw Failed(result.error());
  }
  return std::move(*result);
}

}  // namespace skerry::cli
