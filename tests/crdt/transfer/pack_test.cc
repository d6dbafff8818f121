#include "crdt/transfer/pack.h"

#include <cstdint>
#include <string>

#include "crdt/base/column.h"
#include "tests/crdt/documents.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace crdt;

std::string pack_of(const Document& document) {
  PackWriter pack(document);
  for (Position position = 1; position < document.graph().size(); ++position) {
    pack.add(position);
  }
  return pack.finish();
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

}  // namespace
}  // namespace skerry::test
