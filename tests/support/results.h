#pragma once

#include <gtest/gtest.h>

#include <stdexcept>
#include <string>
#include <utility>

#include "crdt/base/result.h"
#include "kv/api/refusal.h"

namespace skerry::test {

inline std::string message_of(const kv::Refusal& refusal) { return refusal.message(); }

template <typename Failure>
std::string message_of(const Failure& failure) {
  return failure.message;
}

// The value of a result that the test expects to be good. Otherwise the test fails, and ends.
template <typename T, typename E>
T must(Result<T, E> result) {
  if (!result) {
    throw std::runtime_error("unexpected failure: " + message_of(result.error()));
  }
  return std::move(*result);
}

template <typename T>
T must(std::optional<T> value) {
  if (!value) {
    throw std::runtime_error("unexpectedly absent");
  }
  return std::move(*value);
}

// For EXPECT_TRUE: `result` failed, with `words` in its message.
template <typename T, typename E>
testing::AssertionResult fails_with(const Result<T, E>& result, const std::string& words) {
  if (result) {
    return testing::AssertionFailure() << "it succeeded";
  }
  const std::string message = message_of(result.error());
  return testing::AssertionResult(message.find(words) != std::string::npos) << message;
}

}  // namespace skerry::test

#define EXPECT_CONTAINS(text, words) EXPECT_PRED_FORMAT2(testing::IsSubstring, words, text)
