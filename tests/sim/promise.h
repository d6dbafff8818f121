#pragma once

#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

namespace skerry::test {

// Thrown when the product does not keep a promise.
struct Broken : std::runtime_error {
  explicit Broken(std::string_view promise, std::string what_happened = "")
      : std::runtime_error(std::string(promise)), details(std::move(what_happened)) {}

  std::string details;
};

inline void expect(bool holds, std::string_view promise, std::string_view details = "") {
  if (!holds) {
    throw Broken(promise, std::string(details));
  }
}

}  // namespace skerry::test
