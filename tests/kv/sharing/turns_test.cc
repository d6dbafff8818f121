#include "kv/sharing/turns.h"

#include <gtest/gtest.h>

#include <memory>
#include <string>

namespace skerry::kv {
namespace {

TEST(Turns, ClientsAlternateHoweverManyJobsEachHasAndThoseOfOneThatLeftAreDropped) {
  const auto budget = std::make_shared<MemoryBudget>();
  const auto greedy = std::make_shared<MemoryAccount>(budget);
  const auto modest = std::make_shared<MemoryAccount>(budget);
  Turns turns([] {});
  std::string order;
  for (int job = 0; job < 100; ++job) {
    turns.repeat(greedy, [&] { return (order += 'g').empty(); });
  }
  turns.repeat(modest, [&] { return (order += 'm').size() > 5; });
  turns.job(modest, [&] { order += "cancelled"; })->soon();
  while (order.size() < 9) {
    turns.take_next();
  }
  greedy->closed = true;
  while (turns.has_next()) {
    turns.take_next();
  }
  EXPECT_EQ(order, "gmggmgmgg");
}

}  // namespace
}  // namespace skerry::kv
