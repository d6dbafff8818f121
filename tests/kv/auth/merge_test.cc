// Concurrent changes of accounts, a kind at a time.

#include <gtest/gtest.h>

#include <chrono>
#include <initializer_list>
#include <string>
#include <utility>

#include "kv/auth/account_names.h"
#include "kv/auth/passwords.h"
#include "tests/kv/auth/sites.h"

namespace skerry::test {
namespace {

using namespace kv;

// All sites have these accounts, and authentication is off.
class AccountMerge : public testing::Test, protected Sites {
 protected:
  static constexpr const char* kAtFirst = "alice(staff) root(root) | staff(k:rw)";

  AccountMerge() {
    add_admin(a, "root", "old");
    run(a, &Auth::add_user, "alice", Auth::Password{"old"});
    run(a, &Auth::add_role, "staff");
    run(a, &Auth::grant_role, "alice", "staff");
    allow(a, "k", Permission::kReadWrite);
    heal();
  }

  void allow(TestStore& site, const std::string& key, Permission::Mode mode) {
    run(site, &Auth::grant, "staff", Permission{mode, key, ""});
  }
  void enable_everywhere() {
    run(a, &Auth::enable);
    heal();
  }
  // So that the engine prefers what it puts next.
  static void make_busy(TestStore& site) {
    site.caller = caller(site, "root");
    for (int i = 0; i < 20; ++i) {
      site.run(put("busy", ""));
    }
  }

  // Heals, and looks at each site before and after a restart.
  void expect_all(const std::string& expected, const std::string& root_password) {
    heal();
    for (TestStore* site : {&a, &b, &c, &a, &b, &c}) {
      EXPECT_EQ(listing(*site), expected);
      EXPECT_TRUE(logs_in(*site, "root", root_password));
      site->restart();
    }
  }

  // Writes as release 0.1.0 does, with no marks.
  static void put_unmarked(TestStore& site,
                           std::initializer_list<std::pair<std::string, std::string>> puts) {
    crdt::Transaction change = site.document().begin();
    for (const auto& [name, value] : puts) {
      change.put(name, value);
    }
    must(change.commit());
    site.flush();
  }
  static std::string hash_of(const std::string& password) {
    return hash_password(password, 4, std::string(16, 's'));
  }
};

TEST_F(AccountMerge, WhatASiteAllowsBeforeItHearsThatAuthenticationIsOnIsVoid) {
  run(a, &Auth::enable);
  add_admin(b, "guest", "x");
  run(b, &Auth::add_role, "mine");
  run(b, &Auth::grant_role, "alice", "root");
  allow(b, "secret", Permission::kRead);
  set_password(b, "root", "x");
  set_password(b, "alice", "x");
  expect_all(kAtFirst, "old");
  EXPECT_FALSE(logs_in(a, "guest", "x") || logs_in(a, "alice", "x") || logs_in(a, "alice", ""));

  set_password(b, "alice", "new");
  run(b, &Auth::add_user, "guest", Auth::Password{"invited"});
  expect_all("alice(staff) guest() root(root) | staff(k:rw)", "old");
  EXPECT_TRUE(logs_in(a, "alice", "new") && logs_in(a, "guest", "invited"));
}

TEST_F(AccountMerge, SoIsAllThatAVoidUserDoesThereButNotWhatRootDoes) {
  run(a, &Auth::enable);
  add_admin(b, "guest", "x");
  run(b, &Auth::enable);
  must(attempt_as("guest", b, &Auth::add_user, "friend", Auth::Password{"x"}));
  must(attempt_as("guest", b, &Auth::grant_role, "friend", "root"));
  must(attempt_as("friend", b, &Auth::grant_role, "alice", "root"));
  set_password(b, "root", "new");
  run(b, &Auth::add_role, "real");
  must(attempt_as("friend", b, &Auth::disable));
  add_admin(b, "another", "x");
  run(b, &Auth::enable);
  expect_all("alice(staff) root(root) | real() staff(k:rw)", "new");
}

TEST_F(AccountMerge, WhatIsVoidStaysSoThroughDisablingAndEnabling) {
  run(a, &Auth::enable);
  add_admin(b, "early", "x");
  set_password(b, "root", "x");
  add_admin(c, "late", "x");
  run(c, &Auth::enable);
  a.merge(b);
  run(a, &Auth::disable);
  EXPECT_FALSE(a.document().get(account_names::user("early")));
  a.merge(c);
  EXPECT_EQ(listing(a), kAtFirst);
  run(a, &Auth::disable);
  run(a, &Auth::enable);
  expect_all(kAtFirst, "old");
}

TEST_F(AccountMerge, WhatWasChangedWhileItWasOffEverywhereStands) {
  set_password(b, "root", "new");
  run(c, &Auth::add_user, "bob", Auth::Password{"p"});
  make_busy(a);
  run(a, &Auth::enable);
  expect_all("alice(staff) bob() root(root) | staff(k:rw)", "new");

  for (TestStore* site : {&a, &b}) {
    run(*site, &Auth::disable);
    run(*site, &Auth::add_role, site == &a ? "x" : "y");
    set_password(*site, "root", site == &a ? "newer" : "newest");
    run(*site, &Auth::enable);
  }
  expect_all("alice(staff) bob() root(root) | staff(k:rw) x() y()", "newest");
}

TEST_F(AccountMerge, ADisableDoesNotUndoAnEnableThatItHadNotSeen) {
  enable_everywhere();
  run(a, &Auth::enable);
  set_password(b, "root", "new");
  run(b, &Auth::disable);
  add_admin(b, "guest", "x");
  set_password(b, "root", "x");
  expect_all(kAtFirst, "new");
}

TEST_F(AccountMerge, AClockThatIsPlainlyBehindLetsNobodyInAndLosesNothingSeen) {
  b.wall_time = c.wall_time = WallTime();
  run(c, &Auth::add_role, "seen");
  a.merge(c);
  run(a, &Auth::enable);
  add_admin(b, "guest", "x");
  expect_all("alice(staff) root(root) | seen() staff(k:rw)", "old");

  run(c, &Auth::disable);
  set_password(c, "root", "new");
  run(c, &Auth::enable);
  expect_all("alice(staff) root(root) | seen() staff(k:rw)", "new");
}

TEST_F(AccountMerge, DisablingRevivesNoVoidRivalWhateverItsClockSaid) {
  b.wall_time = WallTime();
  c.wall_time += std::chrono::years(1);
  run(a, &Auth::add_user, "bob", Auth::Password{"p"});
  run(a, &Auth::enable);
  for (TestStore* site : {&b, &c}) {
    run(*site, &Auth::add_role, "mine");
    add_admin(*site, "bob", "x");
  }
  heal();
  run(a, &Auth::disable);
  run(a, &Auth::enable);
  expect_all("alice(staff) bob() root(root) | staff(k:rw)", "old");
  EXPECT_TRUE(logs_in(a, "bob", "p"));
}

TEST_F(AccountMerge, AClockThatOnceRanAheadLetsNobodyIn) {
  c.wall_time += std::chrono::years(1);
  set_password(c, "root", "new");
  heal();
  run(a, &Auth::add_role, "seen");
  run(a, &Auth::enable);
  add_admin(b, "guest", "x");
  run(b, &Auth::enable);
  expect_all("alice(staff) root(root) | seen() staff(k:rw)", "new");
}

TEST_F(AccountMerge, RootOutlivesAConcurrentRemoval) {
  run(a, &Auth::enable);
  run(b, &Auth::revoke_role, "root", "root");
  run(c, &Auth::delete_user, "root");
  add_admin(c, "root", "x");
  expect_all(kAtFirst, "old");
  run(b, &Auth::disable);
  heal();
  run(c, &Auth::enable);
  expect_all(kAtFirst, "old");
}

TEST_F(AccountMerge, RootThatOutlivesItsRemovalHasItsLastPassword) {
  set_password(b, "root", "new");
  run(b, &Auth::delete_user, "root");
  run(a, &Auth::enable);
  expect_all(kAtFirst, "new");
}

TEST_F(AccountMerge, AVoidPasswordGivesWayToTheLastValidOneThoughItsSiteEnablesAgain) {
  enable_everywhere();
  set_password(b, "root", "new");
  run(b, &Auth::disable);
  run(a, &Auth::enable);
  set_password(b, "root", "x");
  run(b, &Auth::enable);
  expect_all(kAtFirst, "new");
}

TEST_F(AccountMerge, RootThatWasMadeAgainBeforeTheEnableHasItsNewPassword) {
  run(b, &Auth::delete_user, "root");
  add_admin(b, "root", "new");
  run(a, &Auth::enable);
  expect_all(kAtFirst, "new");
}

TEST_F(AccountMerge, OfTwoRootsTheOneForWhomItWasEnabledStands) {
  run(a, &Auth::delete_user, "root");
  heal();
  add_admin(a, "root", "ours");
  add_admin(b, "root", "theirs");
  run(a, &Auth::enable);
  run(b, &Auth::enable);
  expect_all(kAtFirst, "ours");
}

TEST_F(AccountMerge, AskingForWhatIsSoAlreadyUndoesNothing) {
  enable_everywhere();
  set_password(a, "root", "new");
  set_password(a, "alice", "new");
  allow(a, "k", Permission::kRead);
  run(a, &Auth::revoke_role, "alice", "staff");
  make_busy(b);
  run(b, &Auth::enable);
  const Caller alice = caller(b, "alice");
  set_password(b, "alice", "old");
  EXPECT_EQ(b->access().authorize(alice, any_user).error(), Refusal::kBadToken) << "as in etcd";
  set_password(b, "root", "old");
  allow(b, "k", Permission::kReadWrite);
  run(b, &Auth::grant_role, "alice", "staff");
  expect_all("alice() root(root) | staff(k:r)", "new");
  EXPECT_TRUE(logs_in(b, "alice", "new"));
}

TEST_F(AccountMerge, TheLaterOfRivalPasswordsStandsAndRivalModesIntersect) {
  enable_everywhere();
  make_busy(b);
  set_password(b, "root", "earlier");
  set_password(a, "root", "later");
  allow(a, "k", Permission::kRead);
  allow(b, "k", Permission::kWrite);
  allow(a, "n", Permission::kRead);
  allow(b, "n", Permission::kReadWrite);
  expect_all("alice(staff) root(root) | staff(n:r)", "later");
  allow(c, "k", Permission::kWrite);
  allow(c, "n", Permission::kReadWrite);
  expect_all("alice(staff) root(root) | staff(k:w,n:rw)", "later");
}

TEST_F(AccountMerge, ARivalUserThatShowsAgainHasNoOldPasswordOrRole) {
  enable_everywhere();
  add_admin(a, "bob", "first");
  add_admin(b, "bob", "second");
  a.merge(b);
  EXPECT_TRUE(logs_in(a, "bob", "second"));
  set_password(a, "bob", "third");
  run(a, &Auth::revoke_role, "bob", "root");
  run(b, &Auth::delete_user, "bob");
  expect_all("alice(staff) bob() root(root) | staff(k:rw)", "old");
  EXPECT_FALSE(logs_in(a, "bob", "first"));
}

TEST_F(AccountMerge, PutsWithoutMarksCountAsTheyDidInTheFirstRelease) {
  const std::string password = account_names::password(accounts(a).user("root")->birth);
  put_unmarked(a, {{"ae", ""},
                   {account_names::user("bob"), word_bytes(7)},
                   {account_names::password(7), hash_of("p")}});
  const std::string with_bob = "alice(staff) bob() root(root) | staff(k:rw)";
  expect_all(with_bob, "old");
  run(a, &Auth::enable);
  expect_all(with_bob, "old");

  put_unmarked(b, {{password, hash_of("new")}});
  expect_all(with_bob, "new");
  set_password(a, "root", "new");
  expect_all(with_bob, "new");
  run(a, &Auth::disable);
  put_unmarked(a, {{"ae", ""}});
  expect_all(with_bob, "new");
  EXPECT_TRUE(logs_in(c, "bob", "p"));
}

TEST_F(AccountMerge, AFullNodeTakesAwayButDoesNotAdd) {
  run(a, &Auth::enable);
  StoreInternals::replica(*a.operator->()).follow({.alarm = Alarm::kQuota});
  const Permission permission{Permission::kRead, "k", ""};
  for (const Verdict& verdict :
       {attempt_as("root", a, &Auth::add_user, "bob", Auth::Password()),
        attempt(a, &Auth::add_role, "more"), attempt(a, &Auth::grant_role, "alice", "root"),
        attempt(a, &Auth::grant, "staff", permission)}) {
    EXPECT_EQ(verdict.error(), Refusal::kNoSpace);
  }
  set_password(a, "root", "new");
  run(a, &Auth::revoke, "staff", permission);
  run(a, &Auth::revoke_role, "alice", "staff");
  run(a, &Auth::delete_role, "staff");
  run(a, &Auth::delete_user, "alice");
  run(a, &Auth::disable);
  EXPECT_EQ(listing(a), "root(root) |");
}

TEST_F(AccountMerge, RemovalsLeaveOnlyRootsLastPassword) {
  run(a, &Auth::delete_role, "staff");
  run(a, &Auth::delete_user, "alice");
  run(a, &Auth::delete_user, "root");
  EXPECT_EQ(a.document().count(KeyRange::prefixed("a")), 1U);
  EXPECT_TRUE(a.document().get("ad"));
}

}  // namespace
}  // namespace skerry::test
