#include <gtest/gtest.h>

#include <cstddef>
#include <string>

#include "tests/kv/test_store.h"

namespace skerry::test {
namespace {

// Limit: A JSON value
TEST(JsonLimits, DepthAndValues) {
  TestStore store(0, typed({{"", "json"}}));
  const auto nested = [](std::size_t depth) {
    return std::string(depth, '[') + "0" + std::string(depth, ']');
  };
  // The list is one of them.
  const auto list_of = [](std::size_t values) {
    std::string text = "[0";
    for (std::size_t count = 2; count < values; ++count) {
      text += ",0";
    }
    return text + "]";
  };
  EXPECT_TRUE(fails_with(store.attempt(put("deep", nested(129))), "over 128 deep"));
  EXPECT_TRUE(fails_with(store.attempt(put("long", list_of(100'001))), "over 100,000 values"));
  store.run(put("deep", nested(128)));
  store.run(put("long", list_of(100'000)));
  store.restart();
  EXPECT_TRUE(store.contents() == (Contents{{"deep", nested(128)}, {"long", list_of(100'000)}}));
}

}  // namespace
}  // namespace skerry::test
