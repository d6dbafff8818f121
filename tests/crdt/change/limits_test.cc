#include <gtest/gtest.h>

#include <cstddef>
#include <string>

#include "tests/crdt/documents.h"
#include "tests/support/sizes.h"

namespace skerry::test {
namespace {

// Limit: A change
TEST(ChangeLimits, AChangeHoldsSoManyBytes) {
  const auto size_with = [](std::size_t value_bytes) -> Result<std::size_t> {
    crdt::Document document(as_actor(1));
    crdt::Transaction transaction = document.begin();
    transaction.put("k", std::string(value_bytes, 'x'));
    const auto id = transaction.commit();
    if (!id) {
      return id.error();
    }
    return must(document.change(must(*id))).size();
  };
  const std::size_t framing = must(size_with(4_MiB)) - 4_MiB;
  EXPECT_EQ(must(size_with(64_MiB - framing)), 64_MiB);
  EXPECT_TRUE(fails_with(size_with(64_MiB - framing + 1), "at most 64 MiB"));
}

// Limit: A change
TEST(ChangeLimits, AChangeHoldsSoManyOps) {
  crdt::Document document;
  const auto commit_puts = [&](std::size_t count) {
    crdt::Transaction transaction = document.begin();
    for (std::size_t i = 0; i < count; ++i) {
      const char key[] = {static_cast<char>(i >> 16), static_cast<char>(i >> 8),
                          static_cast<char>(i)};
      transaction.put({key, sizeof key}, {});
    }
    return transaction.commit();
  };
  EXPECT_TRUE(fails_with(commit_puts(2'097'153), "2,097,152 writes"));
  EXPECT_TRUE(commit_puts(2'097'152));
}

}  // namespace
}  // namespace skerry::test
