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

TEST(Turns, TurnsTakenInOneQueueDoNotCountInAnother) {
  const auto budget = std::make_shared<MemoryBudget>();
  const auto reader = std::make_shared<MemoryAccount>(budget);
  const auto flooder = std::make_shared<MemoryAccount>(budget);
  Turns reads([] {});
  reads.repeat(reader, [left = 1000]() mutable { return --left == 0; });
  while (reads.has_next()) {
    reads.take_next();
  }
  Turns logins([] {});
  std::string order;
  for (int job = 0; job < 5; ++job) {
    logins.repeat(flooder, [&] { return !(order += 'f').empty(); });
  }
  logins.repeat(reader, [&] { return !(order += 'r').empty(); });
  while (logins.has_next()) {
    logins.take_next();
  }
  EXPECT_EQ(order, "frffff");
}

}  // namespace
}  // namespace skerry::kv
