#include "kv/api/memory_budget.h"

#include <gtest/gtest.h>

#include <memory>
#include <vector>

namespace skerry::kv {
namespace {

TEST(MemoryBudget, ACrowdOfSlowReadersLeavesRoomForOthersAndRefusesNobody) {
  constexpr std::size_t kPiece = 2'000'000;
  const auto budget = std::make_shared<MemoryBudget>(MemoryBudget{32 << 20, 128 << 20, [] {}});
  std::vector<Charge> unread;
  const auto crowd_in = [&](bool is_heavy) {
    for (int client = 0; client < 100; ++client) {
      const auto account = std::make_shared<MemoryAccount>(budget);
      account->is_heavy = is_heavy;
      unread.emplace_back(account, account->has_room(kPiece) ? kPiece : 0, Charge::For::kOutput);
    }
  };
  const MemoryAccount bystander(budget);
  crowd_in(true);
  EXPECT_LE(budget->output, (64 << 20) + kPiece);
  EXPECT_TRUE(bystander.has_room(kPiece));
  crowd_in(false);
  EXPECT_LE(budget->output, (96 << 20) + kPiece);
  EXPECT_FALSE(bystander.has_room(kPiece));
  EXPECT_TRUE(bystander.has_room(200'000));
  EXPECT_FALSE(bystander.exhausted());
}

}  // namespace
}  // namespace skerry::kv
