#pragma once

#include <concepts>
#include <cstdint>
#include <string>
#include <type_traits>
#include <utility>
#include <variant>

#include "crdt/base/check.h"

namespace skerry {

// Failures are sorted by what the caller does next.
enum class Fault : std::uint8_t {
  kInvalid,   // The input is wrong; mend it.
  kTooLarge,  // The input is past a stated limit; split it.
  kDamaged,   // Stored or received bytes are not what was written; fetch another copy.
  kTooNew,    // A later release wrote these bytes; upgrade.
  kSystem,    // The disk or the network failed; a retry may work.
  kFull,      // The disk has no room; make some.
};

struct Error {
  Fault fault;
  std::string message;  // Names the cause, for a person to read.
};

// An enumerator that stands for an error of type E.
template <typename Kind, typename E>
concept ErrorKind = std::is_enum_v<std::remove_cvref_t<Kind>> && std::convertible_to<Kind, E>;

// A value, or the reason there is none. Reading the wrong one aborts.
template <typename T, typename E = Error>
class [[nodiscard]] Result {
 public:
  Result() = default;
  template <std::convertible_to<T> U = T>
    requires(!std::same_as<std::remove_cvref_t<U>, Result> && !ErrorKind<U, E>)
  Result(U&& value) : state_(std::in_place_index<0>, std::forward<U>(value)) {}
  Result(E error) : state_(std::in_place_index<1>, std::move(error)) {}

  template <ErrorKind<E> Kind>
  Result(Kind kind) : Result(E(kind)) {}

  explicit operator bool() const { return state_.index() == 0; }

  T& operator*() & { return *present(std::get_if<0>(&state_)); }
  const T& operator*() const& { return *present(std::get_if<0>(&state_)); }
  T operator*() && { return std::move(**this); }
  T* operator->() { return &**this; }
  const T* operator->() const { return &**this; }

  const E& error() const { return *present(std::get_if<1>(&state_)); }

  // Success or the error, without the value.
  Result<std::monostate, E> status() const {
    if (*this) {
      return {};
    }
    return error();
  }

 private:
  template <typename U>
  static U* present(U* side) {
    check(side != nullptr, "a result is tested before it is read");
    return side;
  }

  std::variant<T, E> state_;
};

// The result of work that yields no value. `return {};` is success.
using Status = Result<std::monostate>;

}  // namespace skerry
