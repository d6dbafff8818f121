#include <gtest/gtest.h>

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "tests/kv/test_store.h"

namespace skerry::test {
namespace {

using namespace kv;

class Access : public testing::Test {
 protected:
  Access() {
    meet(a, b);
    Auth& auth = a->auth();
    for (const char* name : {"root", "alice"}) {
      must(a.ask(auth, &Auth::add_user, name, Auth::Password{"secret"}));
      must(a.ask(auth, &Auth::add_role, name));
      must(a.ask(auth, &Auth::grant_role, name, name));
    }
    must(a.ask(auth, &Auth::grant, "alice", Permission{Permission::kReadWrite, "a", "b"}));
    must(a.ask(auth, &Auth::grant, "alice", Permission{Permission::kRead, "b", "c"}));
    must(a.ask(auth, &Auth::grant, "alice", Permission{Permission::kWrite, "w", ""}));
    must(a.ask(auth, &Auth::enable));
    b.merge(a);
    a.caller = b.caller = {.certified_name = "root"};
  }

  static Outcome<std::shared_ptr<const Login>> login(TestStore& store, const std::string& name,
                                                     const std::string& password) {
    Outcome<std::shared_ptr<const Login>> outcome;
    store->auth().login({}, name, password, [&](const auto& answer) { outcome = answer.outcome; });
    return outcome;
  }

  TestStore a{0, 2};
  TestStore b{1, 2};
};

TEST_F(Access, RightsCoverRangesBothBranchesPreviousValuesAndLeases) {
  const LeaseId lease = must(a.ask<Lease>(a->leases(), &Leases::grant, 0, 60)).id;
  a.run({PutRequest{"x", "", lease}});
  a.caller = {must(login(a, "alice", "secret"))};
  EXPECT_TRUE(a.attempt({RangeRequest{{"a5", "c"}}}));
  EXPECT_TRUE(a.attempt(put("w", "")));
  for (const Request& request :
       {Request{RangeRequest{{"a", "c0"}}}, put("b", ""),
        Request{PutRequest{.key = "w", .want_previous = true}},
        Request{DeleteRequest{KeyRange::only("w"), true}}, Request{PutRequest{"a", "", lease}},
        Request{TxnRequest{{}, {}, {txn({get("x")})}}},
        Request{TxnRequest{{{KeyRange::only("x")}}, {}, {}}}}) {
    EXPECT_EQ(a.attempt(request).error(), Refusal::kDenied);
  }
  EXPECT_EQ(a.ask(a->leases(), &Leases::revoke, lease).error(), Refusal::kDenied);
  EXPECT_EQ(a.ask<Lease>(a->leases(), &Leases::keep_alive, lease).error(), Refusal::kDenied);
}

TEST_F(Access, ARunningWatchOutlivesItsTokenButNotItsRight) {
  const Caller root = std::exchange(
      a.caller, {.token = a->access().issue_token(must(login(a, "alice", "secret")))});
  const auto watch = a.watch({KeyRange::only("a")});
  a.pass(std::chrono::minutes(6));
  EXPECT_EQ(a.attempt(get("a")).error(), Refusal::kBadToken);
  a.caller = root;
  a.run(put("a", "seen"));
  EXPECT_EQ(brief(drain(*watch)), "a=seen");
  must(b.ask(b->auth(), &Auth::revoke_role, "alice", "alice"));
  b.merge(a);
  b.run(put("a", "hidden"));
  a.merge(b);
  const WatchBatch last = drain(*watch);
  EXPECT_TRUE(last.denied && last.events.empty());
}

TEST_F(Access, ARemovalBeatsAConcurrentEditAndANewUserOfThatNameInheritsNothing) {
  const Caller alice{must(login(b, "alice", "secret"))};
  must(a.ask(a->auth(), &Auth::delete_user, "alice"));
  must(b.ask(b->auth(), &Auth::grant_role, "alice", "root"));
  EXPECT_TRUE(b->access().authorize(alice, root_only))
      << "a site that is cut off goes by what it knows";
  must(b.ask(b->auth(), &Auth::change_password, "alice", Auth::Password{"new"}));
  EXPECT_EQ(b->access().authorize(alice, any_user).error(), Refusal::kBadToken);
  exchange(a, b);
  EXPECT_EQ(login(b, "alice", "new").error(), Refusal::kBadPassword);
  must(b.ask(b->auth(), &Auth::add_user, "alice", Auth::Password{"again"}));
  EXPECT_EQ(must(b.ask<Auth::NameList>(b->auth(), &Auth::roles_of, "alice")), Auth::NameList());
}

TEST_F(Access, PasswordsAreHashedAndNoInquiryShowsTheHash) {
  EXPECT_EQ(a.disk().bytes_of("changes-1.log").find("secret"), std::string::npos);
  EXPECT_NE(a.disk().bytes_of("changes-1.log").find("$2b$04$"), std::string::npos);
  for (const Change& change :
       must(a.ask<Page<Change>>(a->history_queries(), &HistoryQueries::log, std::nullopt, 0U))
           .items) {
    for (const Op& op :
         must(a.ask<HistoryQueries::Shown>(a->history_queries(), &HistoryQueries::show, change.id))
             .ops) {
      EXPECT_EQ(op.key + op.value.value_or(""), "");
    }
  }
  EXPECT_FALSE(login(a, "alice", std::string("secret\0more", 11)));
}

TEST(Accounts, ANodeMakesNoneUntilItHasMetItsCluster) {
  TestStore a(0, 2);
  TestStore b(1, 2);
  a.run(put("keys", "are taken"));
  std::vector<Verdict> answers;
  const auto add_role = [&](const std::string& name) {
    a->auth().add_role({}, name,
                       [&](const Answer<>& answer) { answers.push_back(answer.outcome); });
  };
  add_role("early");
  a.pass(std::chrono::seconds(4));
  ASSERT_EQ(answers.size(), 1);
  EXPECT_TRUE(fails_with(answers[0], "not yet caught up"));

  add_role("in time");
  a.pass(std::chrono::seconds(1));
  meet(a, b);
  a.flush();
  ASSERT_EQ(answers.size(), 2);
  EXPECT_TRUE(answers[1]);
  EXPECT_EQ(a->access().accounts().role_names(), std::vector<std::string>{"in time"});
  a.restart();
  must(a.ask(a->auth(), &Auth::add_role, "root"));
}

}  // namespace
}  // namespace skerry::test
