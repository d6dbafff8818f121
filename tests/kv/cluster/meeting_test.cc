#include <gtest/gtest.h>

#include <algorithm>

#include "tests/kv/test_store.h"

namespace skerry::test {
namespace {

using namespace kv;

TEST(Meeting, ANodeKnowsItsPeersOriginsBeforeItHasAnyOfItsData) {
  TestStore a(0, 2);
  TestStore b(1, 2);
  PeerSession link(a->replication(), {.peer = {b->identity().member, b.document().actor()},
                                      .origins = b->standing().origins});
  EXPECT_FALSE(a->standing().settled) << "the peer may yet refuse it";
  must(link.receive(crdt::SyncMessage{1, 0, b.heads(), {}, {}, {}}));
  EXPECT_TRUE(a->standing().settled);
  EXPECT_EQ(a->standing().origins.size(), 2);
}

TEST(Meeting, AMemberWhoseAdditionWasLostListsItself) {
  TestStore a;
  TestStore lost;
  Identity told = lost->identity();
  told.founders = must(
      lost.ask<Members::List>(lost->members(), &Members::add, Members::Urls{"http://b:1"}, false));
  told.member = told.founders.back().id;
  told.name = told.founders.back().name = "added";
  TestStore added(5, told);
  added.pass(Duration(100));
  a.merge(added);
  EXPECT_EQ(std::ranges::count(a->members().all(), "added", &Member::name), 1);
}

}  // namespace
}  // namespace skerry::test
