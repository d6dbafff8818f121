// The quick ways of the base give what the plain ways give.

#include <gtest/gtest.h>

#include <cstddef>
#include <string>

#include "crdt/base/hash.h"
#include "crdt/base/looks_random.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace crdt;

TEST(Hash, InPlaceIsSha256AtEveryLength) {
  Random random(1);
  for (std::size_t size = 0; size < 300; ++size) {
    const std::string content = random.bytes(size);
    ByteWriter buffer;
    buffer.raw(std::string(400, '\xff'));
    buffer.clear();
    buffer.raw("odd");
    buffer.raw(content);
    ASSERT_EQ(Hash::of_last(buffer, 3), Hash::of(content)) << size;
    ASSERT_EQ(buffer.view(), "odd" + content);
  }
}

TEST(ShortBytes, AreCopiedAndComparedAtEveryLength) {
  Random random(1);
  for (std::size_t size = 0; size < 80; ++size) {
    const std::string bytes = random.bytes(size);
    std::string copy(size + 1, '.');
    ASSERT_EQ(copy_bytes(bytes, copy.data()), &copy[size]);
    ASSERT_EQ(copy, bytes + ".");
    ASSERT_FALSE(same_bytes(bytes, copy));
    copy.pop_back();
    ASSERT_TRUE(same_bytes(bytes, copy));
    for (char& byte : copy) {
      byte ^= 1;
      ASSERT_FALSE(same_bytes(bytes, copy)) << size;
      byte ^= 1;
    }
  }
}

TEST(LooksRandom, OnlyOfWhatWouldNotCompress) {
  Random random(1);
  const auto repeated = [](const std::string& piece) {
    std::string all;
    while (all.size() < 16384) {
      all += piece;
    }
    return all;
  };
  std::string hex;
  std::string records;
  while (hex.size() < 16384) {
    hex += Hash::of(hex).hex();
    records += R"({"secret":")" + random.bytes(50) + "\"}";
  }
  for (const std::size_t size : {1024U, 16384U, 1U << 20}) {
    EXPECT_TRUE(looks_random(random.bytes(size))) << size;
  }
  for (const std::size_t period : {1U, 32U, 500U, 4096U, 12000U}) {
    EXPECT_FALSE(looks_random(repeated(random.bytes(period)))) << period;
  }
  EXPECT_FALSE(looks_random(hex));
  EXPECT_FALSE(looks_random(records));
  EXPECT_FALSE(looks_random(random.bytes(12000) + std::string(4000, '\0')));
  EXPECT_FALSE(looks_random("short"));
}

}  // namespace
}  // namespace skerry::test
