#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "crdt/base/column.h"
#include "crdt/saved.h"
#include "crdt/transfer/pack.h"
#include "tests/crdt/documents.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace crdt;
using namespace std::string_literals;

Document with_conflicts() {
  Document a(as_actor(1));
  Document b(as_actor(2));
  for (int round = 0; round < 5; ++round) {
    commit(a, {{"shared", "a"}, {"own" + std::to_string(round), std::string(70, 'a')}});
    commit(b, {{"shared", "b"}, {"own0", std::nullopt}});
    merge_both_ways(a, b);
  }
  return a;
}

std::string pack_of(const Document& document) {
  PackWriter pack(document);
  for (Position position = 1; position < document.graph().size(); ++position) {
    pack.add(position);
  }
  return pack.finish();
}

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

TEST(Pack, DamageIsFoundOrHarmless) {
  const Document document = with_conflicts();
  const std::string original = pack_of(document);
  Random random(3);
  for (int i = 0; i < 30'000; ++i) {
    std::string bytes = original;
    bytes.replace(random.below(bytes.size()), random.below(4), random.bytes(random.below(4)));
    if (const Result<Unpacked> changes = Unpacked::from(bytes)) {
      ASSERT_EQ(changes->size(), document.graph().size() - 1);
      ASSERT_EQ((*changes)[changes->size() - 1].hash, document.graph()[changes->size()].hash);
    }
    ASSERT_FALSE(Unpacked::from(random.bytes(random.below(60))));
  }
}

TEST(Pack, RunsThatClaimBillionsAreRefused) {
  constexpr std::uint64_t kHuge = std::uint64_t{1} << 50;
  for (const pack::Numbers inflated : {pack::kParentCount, pack::kOpCount, pack::kReplacedCount}) {
    ByteWriter out;
    out.varint(1);
    for (unsigned column = 0; column < pack::kNumberColumns; ++column) {
      const bool is_count = column == pack::kParentCount || column == pack::kOpCount;
      ByteWriter run;
      run.varint(kHuge | 1);
      run.varint(column == inflated ? kHuge : std::uint64_t{is_count});
      write_block(run.view(), out);
    }
    for (unsigned column = 0; column < pack::kByteColumns; ++column) {
      write_block(std::string(64, 'x'), out);
    }
    out.raw(Hash{}.view());
    EXPECT_TRUE(fails_with(Unpacked::from(out.view()), "damaged"));
  }
}

TEST(Saved, KeepsStateConflictsAndHeads) {
  const Document document = with_conflicts();
  const Document loaded = must(load(save(document)));
  EXPECT_EQ(loaded.heads(), document.heads());
  EXPECT_EQ(contents(loaded), contents(document));
  EXPECT_EQ(loaded.get_all("shared"), document.get_all("shared"));
  EXPECT_EQ(loaded.get_all("shared").size(), 2);
}

TEST(Saved, TwoCopiesWriteAsDifferentActors) {
  const std::string saved = save(with_conflicts());
  Document a = must(load(saved));
  Document b = must(load(saved));
  put(a, "a", "1");
  put(b, "b", "2");
  merge_both_ways(a, b);
  EXPECT_EQ(a.get("b"), "2");
  EXPECT_EQ(b.get("a"), "1");
}

TEST(Saved, LoadsInEveryOrderOfActorsWhenOneOnlyDeletesNothing) {
  std::array<std::uint64_t, 3> actors{1, 2, 3};
  do {
    Document a(as_actor(actors[0]));
    Document b(as_actor(actors[1]));
    Document c(as_actor(actors[2]));
    put(a, "k", "a");
    commit(b, {{"missing", std::nullopt}});
    put(c, "k", "c");
    must(b.merge(a));
    must(b.merge(c));
    EXPECT_EQ(must(load(save(b))).get("k"), actors[0] > actors[2] ? "a" : "c");
  } while (std::ranges::next_permutation(actors).found);
}

TEST(Saved, KeepsAChangeThatWaitsForItsParent) {
  Document source;
  const std::string parent = must(source.change(put(source, "a", "1")));
  Document target;
  must(target.apply(must(source.change(put(source, "b", "2")))));
  Document loaded = must(load(save(target)));
  must(loaded.apply(parent));
  EXPECT_EQ(loaded.heads(), source.heads());
}

TEST(Saved, SpansManyPacks) {
  Document document;
  for (int i = 0; i < 120'000; ++i) {
    put(document, "", i % 40'000 == 0 ? std::string(kMaxPackFillBytes, 'x') : "");
  }
  EXPECT_EQ(must(load(save(document))).heads(), document.heads());
}

TEST(Saved, RefusesDamageAndLaterFormats) {
  const std::string saved = save(with_conflicts());
  for (std::size_t i = 0; i < saved.size(); ++i) {
    std::string flipped = saved;
    flipped[i] ^= 0x10;
    ASSERT_FALSE(load(flipped)) << i;
    ASSERT_FALSE(load(saved.substr(0, i))) << i;
  }
  std::string later = saved;
  later["skerry-doc"s.size()] = 2;
  EXPECT_EQ(load(later).error().fault, Fault::kTooNew);
}

}  // namespace
}  // namespace skerry::test
