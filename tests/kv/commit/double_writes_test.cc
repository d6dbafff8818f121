#include <gtest/gtest.h>

#include <cstdint>
#include <string>
#include <utility>

#include "tests/kv/test_store.h"

namespace skerry::test {
namespace {

kv::Request conditional(kv::Request write) {
  const kv::Compare always{kv::KeyRange::only("absent"), kv::Field::kVersion,
                           kv::Compare::Relation::kEqual, 0, ""};
  return {kv::TxnRequest{{always}, {std::move(write)}, {}}};
}

// For each type of value.
class DoubleWrites : public testing::TestWithParam<const char*> {
 protected:
  static kv::Request put_number(int number) {
    return put("k", R"({"metadata":{},"n":)" + std::to_string(number) + "}");
  }
  // How many more each node has counted.
  std::pair<std::uint64_t, std::uint64_t> counted(const kv::Request& left,
                                                  const kv::Request& right) {
    const std::pair before(a->stats().counts.double_writes, b->stats().counts.double_writes);
    a.run(left);
    b.run(right);
    exchange(a, b);
    return {a->stats().counts.double_writes - before.first,
            b->stats().counts.double_writes - before.second};
  }
  std::pair<std::uint64_t, std::uint64_t> counted_on_old_key(const kv::Request& left,
                                                             const kv::Request& right) {
    a.run(conditional(put_number(0)));
    b.merge(a);
    return counted(left, right);
  }

  static constexpr std::pair<std::uint64_t, std::uint64_t> kOnce{1, 1};
  static constexpr std::pair<std::uint64_t, std::uint64_t> kNever{0, 0};
  TestStore a{0, typed({{"k", GetParam()}})};
  TestStore b{1, typed({{"k", GetParam()}})};
};
INSTANTIATE_TEST_SUITE_P(Types, DoubleWrites,
                         testing::Values("bytes", "json", "delete-wins", "kubernetes"));

TEST_P(DoubleWrites, AreCountedOnceAtEachNode) {
  EXPECT_EQ(counted(conditional(put_number(1)), conditional(put_number(2))), kOnce);
  EXPECT_EQ(counted_on_old_key(conditional(put_number(1)), conditional(put_number(2))), kOnce);
  EXPECT_EQ(counted_on_old_key(conditional(erase("k")), conditional(put_number(2))), kOnce);
  EXPECT_EQ(counted_on_old_key(conditional(erase("k")), conditional(erase("k"))), kOnce);
}

TEST_P(DoubleWrites, AreNotPlainWritesNorWritesInTurn) {
  EXPECT_EQ(counted(put_number(1), txn({put_number(2)})), kNever);
  EXPECT_EQ(counted_on_old_key(conditional(put_number(1)), put_number(2)), kNever);
  EXPECT_EQ(counted_on_old_key(conditional(put_number(1)), erase("k")), kNever);
  for (const kv::Request& write : {put_number(3), put_number(4), erase("k"), put_number(5)}) {
    EXPECT_EQ(counted(conditional(write), get("k")), kNever);
    EXPECT_EQ(counted(get("k"), conditional(write)), kNever);
  }
}

TEST_P(DoubleWrites, AreFoundInAState) {
  a.run(conditional(put_number(1)));
  b.run(conditional(put_number(2)));
  a.settings.retention.offline_peers = {};
  a.restart();
  a.run(put("later", ""));
  a.pass(kv::Duration(200));
  a.cut();
  b.merge(a);
  EXPECT_EQ(b->stats().counts.merged_states, 1);
  EXPECT_EQ(b->stats().counts.double_writes, 1);
}

}  // namespace
}  // namespace skerry::test
