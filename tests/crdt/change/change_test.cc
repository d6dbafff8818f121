#include <cstdint>
#include <string>

#include "tests/crdt/documents.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace crdt;
using namespace std::string_literals;

// The digests were taken with sha256sum from the grammar in docs/formats.md.
TEST(Change, HasTheDocumentedBytesAndHash) {
  EXPECT_EQ(first_change().hash.hex(),
            "8150a65e854b9bbbd52eefd048eb025c76fe48f0475c0f942c9db9eda40a94c3");
  Document document(as_actor(7));
  const ChangeId change = put(document, "k", "v");
  EXPECT_EQ(document.change(change), "\1\7\0\0\0\0\0\0\0\1\1\1"s +
                                         std::string(first_change().hash.view()) +
                                         "\3\0\0\0\0\0\0\0\0\1\1k\2v\0"s);
  EXPECT_EQ(change.hash.hex(), "0ec4e53c9ab1065a5e97a494ad25f1374c42c1adb0ccbfbcef7386cbc4ac87dc");
}

TEST(Change, CarriesCountersPast32Bits) {
  constexpr std::uint64_t kLarge = (std::uint64_t{1} << 40) + 5;
  const Change change{
      {first_change()}, {kLarge, ActorId{9}}, kLarge, {{"k", "v", {{3, ActorId{4}}}}}};
  ByteWriter bytes;
  encode(change, bytes);
  Change decoded;
  must(decode(bytes.view(), decoded));
  EXPECT_EQ(decoded.stamp, change.stamp);
  EXPECT_EQ(decoded.sequence, kLarge);
  EXPECT_EQ(decoded.ops[0].replaces, change.ops[0].replaces);
}

TEST(Change, WhateverDecodesEncodesToTheSameBytes) {
  const Document document = with_conflicts();
  const std::string original = must(document.change(document.heads()[0]));
  Random random(2);
  int accepted = 0;
  for (int i = 0; i < 50'000; ++i) {
    std::string bytes = original;
    bytes.replace(random.below(bytes.size()), random.below(3), random.bytes(random.below(3)));
    if (Change change; decode(bytes, change)) {
      ByteWriter again;
      encode(change, again);
      ASSERT_EQ(again.view(), bytes);
      ++accepted;
    }
  }
  EXPECT_GT(accepted, 1000);
  EXPECT_LT(accepted, 40'000);
}

}  // namespace
}  // namespace skerry::test
