#include <gtest/gtest.h>

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "crdt/sync.h"
#include "crdt/transfer/pack.h"
#include "tests/crdt/documents.h"
#include "tests/support/sizes.h"

namespace skerry::test {
namespace {

class TransferLimits : public testing::Test {
 protected:
  void settle() {
    const auto carry = [](crdt::SyncSession& from, crdt::SyncSession& to) {
      const std::optional<crdt::SyncMessage> message = from.poll();
      return message && to.receive(*message);
    };
    while (carry(sender, receiver) || carry(receiver, sender)) {
    }
  }

  crdt::Document source;
  crdt::Document target;
  crdt::SyncSession sender{source};
  crdt::SyncSession receiver{target};
};

// Limit: A peer's message; decompressed
TEST_F(TransferLimits, APackUnpacksToSoMuch) {
  crdt::PackWriter pack(source);
  const auto send_with = [&](const std::string& key, std::size_t bytes) {
    put(source, key, std::string(bytes, 'x'));
    pack.add(source.graph().size() - 1);
    return crdt::Unpacked::from(pack.finish());
  };
  put(source, "a", std::string(34_MiB, 'x'));
  pack.add(1);
  EXPECT_EQ(must(send_with("b", 34_MiB - 1_KiB)).size(), 2);
  EXPECT_TRUE(fails_with(send_with("c", 1_KiB), "damaged"));
}

// Limit: Peers' changes that wait for a parent
TEST_F(TransferLimits, TheOldestEarlyChangeIsDroppedAndFetchedAgain) {
  put(source, "parent", "");
  const auto deliver_early = [&](std::size_t bytes) {
    const crdt::ChangeId id = put(source, "k", std::string(bytes, 'x'));
    must(target.apply(must(source.change(id))));
    return id.hash;
  };
  const crdt::Hash oldest = deliver_early(16_MiB);
  deliver_early(16_MiB - 1_KiB);
  EXPECT_EQ(target.waiting().size(), 2);
  deliver_early(1_KiB);
  EXPECT_EQ(target.waiting().size(), 2);
  EXPECT_FALSE(target.waiting().contains(oldest));
  settle();
  EXPECT_EQ(target.heads(), source.heads());
}

// Limit: Unacknowledged bytes to a peer
TEST_F(TransferLimits, SendingPausesUntilThePeerAcknowledges) {
  settle();
  std::vector<crdt::SyncMessage> under_way;
  const auto is_sent = [&](std::size_t bytes) {
    put(source, "k", std::string(bytes, 'x'));
    const std::optional<crdt::SyncMessage> message = sender.poll();
    if (message) {
      under_way.push_back(*message);
    }
    return message && !message->pack.empty();
  };
  EXPECT_TRUE(is_sent(4_MiB - 1_KiB));
  EXPECT_TRUE(is_sent(1_KiB));
  EXPECT_FALSE(is_sent(1));
  for (const crdt::SyncMessage& message : under_way) {
    must(receiver.receive(message));
  }
  settle();
  EXPECT_EQ(target.heads(), source.heads());
}

}  // namespace
}  // namespace skerry::test
