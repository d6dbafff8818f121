// What a failed call of the C++ client says, and that the next one goes on.

#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <csignal>
#include <cstddef>
#include <future>
#include <string>
#include <thread>
#include <vector>

#include "tests/rpc/capnp/client/faults.h"
#include "tests/rpc/capnp/client/listeners.h"
#include "tests/support/cluster.h"
#include "tests/support/random.h"
#include "tests/support/sizes.h"

namespace skerry::test {
namespace {

template <typename T>
testing::AssertionResult fails_as(const Client::Outcome<T>& outcome, Client::Failure::Code code,
                                  kv::WriteEffect effect = kv::WriteEffect::kNotMade) {
  if (outcome) {
    return testing::AssertionFailure() << "it succeeded";
  }
  const Client::Failure& failure = outcome.error();
  return testing::AssertionResult(failure.code == code && failure.effect == effect)
         << "code " << int{failure.code} << ", effect " << static_cast<int>(failure.effect) << ": "
         << failure.message;
}

TEST(ClientChannel, AnOversizedRequestFailsAlone) {
  Server server;
  Client client = must(Client::connect({{server.start().url()}, std::chrono::seconds(120)}));
  LeaseLog lease;
  must(client.hold_lease(5, 0, lease.listener()));
  const WatchLog watch(client, {.range = kv::KeyRange::prefixed("w"), .start = 1});
  std::atomic<int> rounds = 0;
  // A write is not repeated, so one of these would fail if the connection broke.
  const auto keep_busy = [&](const std::stop_token& stop) {
    for (; !stop.stop_requested(); ++rounds) {
      auto sent = client.send(put("sent", ""));
      const Client::Outcome<kv::Header> waited = client.put("put", "");
      EXPECT_TRUE(waited) << waited.error().message;
      const Client::Outcome<Client::Answer> answer = sent.get();
      EXPECT_TRUE(answer) << answer.error().message;
    }
  };
  const std::jthread first(keep_busy);
  const std::jthread second(keep_busy);
  ASSERT_TRUE(eventually([&] { return rounds > 0; }));

  for (const std::size_t size : {2_MiB, 15_MiB, 16_MiB - 200, 16_MiB - 100, 40_MiB}) {
    SCOPED_TRACE(size);
    const kv::Request large = put("w/large", std::string(size, 'x'));
    EXPECT_TRUE(fails_as(client.call(large), Client::Failure::kTooLarge));
    EXPECT_TRUE(fails_as(client.send(large).get(), Client::Failure::kTooLarge));
    const auto answers = must(client.batch({put("w", ""), large, erase("w")}));
    EXPECT_TRUE(answers.at(0));
    EXPECT_TRUE(fails_as(answers.at(1), Client::Failure::kTooLarge));
    EXPECT_TRUE(answers.at(2));
  }
  must(client.put("w/end", ""));
  EXPECT_EQ(watch.until("w/end"), "w -w w -w w -w w -w w -w w/end");
  EXPECT_TRUE(lease.is_refreshed_again());
}

TEST(ClientChannel, TheCallsBehindTheLargestMessageAreNotRefusedForIt) {
  Server server;
  Client client = must(Client::connect({{server.start().url()}, std::chrono::seconds(120)}));
  for (std::size_t size = 16_MiB - 10'000; size < 16_MiB; size += 2000) {
    // So that they come in together.
    server.process().signal(SIGSTOP);
    auto large = std::async([&] { return client.put("large", std::string(size, 'x')); });
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
    // It is no direct call, so the rest wait in the node's buffer for a turn.
    auto leases = std::async([&] { return client.leases(); });
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    std::vector<std::future<Client::Outcome<Client::Answer>>> behind(100);
    std::ranges::generate(behind, [&] { return client.send(put("small", "")); });
    server.process().signal(SIGCONT);
    EXPECT_TRUE(fails_as(large.get(), Client::Failure::kTooLarge));
    must(leases.get());
    for (auto& sent : behind) {
      must(sent.get());
    }
  }
}

TEST(ClientChannel, ABatchThatIsTooLargeForOneMessageIsSplitAndKeepsItsOrder) {
  Server server;
  Client client = must(Client::connect({{server.start().url()}, std::chrono::seconds(120)}));
  std::vector<kv::Request> requests;
  for (char letter = 'A'; letter <= 'z'; ++letter) {
    requests.push_back(put("k", std::string(1_MiB, letter)));
  }
  kv::Revision revision = 1;
  for (const Client::Outcome<Client::Answer>& answer : must(client.batch(requests))) {
    EXPECT_EQ(must(answer).header.revision, ++revision);
  }
  EXPECT_EQ(revision, std::ssize(requests) + 1);
  EXPECT_EQ(must(must(client.get("k"))).value.front(), 'z');
  const auto many = must(client.batch(std::vector(10'001, put("k", ""))));
  EXPECT_EQ(must(many.back()).header.revision, revision + 10'001);
}

TEST(ClientChannel, AWriteThatWasNeverSentSaysThatItWasNotMade) {
  Server server;
  Client client = server.start().client();
  server.stop();
  EXPECT_TRUE(fails_as(client.get("k"), Client::Failure::kUnreachable));
  EXPECT_TRUE(fails_as(client.put("k", ""), Client::Failure::kUnreachable));
  EXPECT_TRUE(fails_as(client.send(put("k", "")).get(), Client::Failure::kUnreachable));
  EXPECT_TRUE(fails_as(client.batch({put("k", "")}), Client::Failure::kUnreachable));
  EXPECT_TRUE(fails_as(client.grant_lease(60), Client::Failure::kUnreachable));
  server.start();
  EXPECT_FALSE(must(client.get("k")));
}

TEST(ClientChannel, OnASilentConnectionAWriteMayBeMadeAndAReadIsTriedAgain) {
  Server server;
  Relay relay(server.start());
  Client client = must(Client::connect({{relay.url()}, std::chrono::seconds(2)}));
  relay.apply(&net::Proxy::silence);
  auto write = client.send(put("k", ""));
  EXPECT_FALSE(must(client.get("k")));
  EXPECT_TRUE(fails_as(write.get(), Client::Failure::kUnreachable, kv::WriteEffect::kMaybeMade));
}

TEST(ClientChannel, AWriteThatWaitsForCopiesAsItsNodeStopsNeverSaysThatItWasNotMade) {
  Cluster cluster(2);
  cluster.start_all();
  cluster.cut_off(1);
  Client client = must(Client::connect({{cluster[0].url()}, std::chrono::seconds(120)}));
  const kv::LeaseId lease = must(client.grant_lease(600)).id;
  auto putting = client.send(put("k", ""), 2);
  auto revoking = std::async(std::launch::async, [&] { return client.revoke_lease(lease, 2); });
  ASSERT_TRUE(eventually([&] { return must(client.leases()).empty(); }));
  EXPECT_EQ(cluster[0].stop(), 0);
  EXPECT_NE(putting.get().error().effect, kv::WriteEffect::kNotMade);
  EXPECT_NE(revoking.get().error().effect, kv::WriteEffect::kNotMade);
}

TEST(ClientChannel, IsToldOnceThatARestoredNodeIsBehindAndGoesOn) {
  Server server;
  Client client = server.start().client();
  must(client.put("kept", ""));
  const std::string backup = backup_of(server);
  const crdt::Heads lost = must(client.put("lost", "")).heads;
  restore(server, backup);
  EXPECT_TRUE(fails_as(client.get("kept"), Client::Failure::kUnreachable));
  server.start();

  const auto told = client.put("refused", "");
  EXPECT_TRUE(fails_as(told, Client::Failure::kBehind));
  EXPECT_EQ(told.error().heads, lost);
  must(client.put("later", ""));
  server.stop(SIGKILL);
  server.start();
  EXPECT_EQ(contents_of(must(client.call(get_all())).response),
            (Contents{{"kept", ""}, {"later", ""}}));
}

TEST(ClientChannel, AWatchOrALeaseThatFindsTheNodeBehindLeavesItToTheNextCallToTell) {
  Server server;
  Client client = server.start().client();
  LeaseLog lease;
  must(client.hold_lease(5, 0, lease.listener()));
  const std::string backup = backup_of(server);
  const WatchLog watch(client, {.start = 1, .relist = true});
  must(client.put("lost", ""));
  EXPECT_EQ(watch.until("lost"), "lost");
  restore(server, backup);
  server.start();
  EXPECT_EQ(watch.until("]"), "lost []");
  EXPECT_TRUE(lease.is_refreshed_again());
  EXPECT_TRUE(fails_as(client.get("lost"), Client::Failure::kBehind));
  EXPECT_FALSE(must(client.get("lost")));
}

TEST(ClientChannel, IsNotToldOfARestoreThatAPeerMakesGood) {
  Cluster cluster(2);
  cluster.start_all();
  Client client = must(Client::connect({{cluster[0].url()}, std::chrono::seconds(120)}));
  const std::string backup = backup_of(cluster[0]);
  must(client.put("k", "", 0, 2));
  restore(cluster[0], backup);
  cluster.start(0);
  EXPECT_TRUE(must(client.get("k")));
}

TEST(ClientChannel, PassesOverANodeThatIsFilling) {
  Cluster cluster(2);
  cluster.start_all();
  must(cluster[1].client().put("k", Random(1).bytes(1_MiB), 0, 2));
  wipe(cluster[0]);
  cluster.make_poor(10'000, {}, {});
  cluster.start(0, {"--initial-cluster-state=existing"});
  Client client =
      must(Client::connect({{cluster[0].url(), cluster[1].url()}, std::chrono::seconds(120)}));
  EXPECT_EQ(must(must(client.get("k"))).value.size(), 1_MiB);
  EXPECT_TRUE(must(cluster[0].client().status()).filling);
}

TEST(ClientChannel, LeavesANodeWhoseDiskHasFailed) {
  const Scratch faults;
  Server failing;
  Server sound;
  failing.start({}, {"env", "LD_PRELOAD=" SKERRY_BUILD_DIR "/tests/libfaulty_disk.so",
                     "FAULTS=" + faults.path("")});
  // The two are strangers, and have the same heads only while they are empty.
  Client single = must(Client::connect({{failing.url(), sound.start().url()}}));
  Client batching = must(Client::connect({{failing.url(), sound.url()}}));
  faults.write("fail", "");
  EXPECT_TRUE(
      fails_as(single.put("k", ""), Client::Failure::kDiskFailed, kv::WriteEffect::kMaybeMade));
  EXPECT_TRUE(single.put("k", ""));
  EXPECT_TRUE(fails_as(must(batching.batch({put("k", "")})).at(0), Client::Failure::kDiskFailed));
  EXPECT_TRUE(must(batching.batch({put("k", "")})).at(0));
}

TEST(ClientChannel, LogsInOverTlsAgainAfterARestartAndAfterItsLoginLapses) {
  const Scratch keys;
  output_of({SKERRY_SOURCE_DIR "/tests/support/certificates.sh", keys.path(""), "node"});
  Server server;
  const std::string url = "https://127.0.0.1:" + std::to_string(server.port());
  const Arguments flags{"--listen-client-urls=" + url, "--cert-file=" + keys.path("node.pem"),
                        "--key-file=" + keys.path("node.key"), "--bcrypt-cost=4"};
  const auto as_root = [&](const Arguments& step) {
    output_of(Arguments{kEtcdctl, "--endpoints", url, "--cacert", keys.path("ca.pem"),
                        "--command-timeout=60s", "--dial-timeout=60s", "--user=root:r"} +
                  step,
              "r\n");
  };
  server.start(flags);
  for (const char* user : {"root", "ada"}) {
    as_root({"user", "add", user + std::string(":r")});
    as_root({"user", "grant-role", user, "root"});
  }
  Client client = must(Client::connect(
      {.endpoints = {url}, .ca_file = keys.path("ca.pem"), .user = "ada", .password = "r"}));
  LeaseLog lease;
  const kv::LeaseId id = must(client.hold_lease(5, 0, lease.listener())).id;
  const WatchLog watch(client, {.start = 1});
  must(client.put("a", "", id));
  EXPECT_EQ(watch.until("a"), "a");

  as_root({"auth", "enable"});
  must(client.put("b", ""));
  server.stop(SIGKILL);
  EXPECT_TRUE(fails_as(client.get("a"), Client::Failure::kUnreachable));
  server.start(flags);
  must(client.put("c", ""));
  EXPECT_EQ(watch.until("c"), "a b c");
  as_root({"user", "passwd", "ada", "--interactive=false"});
  must(must(client.batch({put("d", "")})).at(0));
  EXPECT_EQ(watch.until("d"), "a b c d");
  EXPECT_TRUE(lease.is_refreshed_again());

  as_root({"user", "delete", "ada"});
  EXPECT_TRUE(fails_as(client.put("e", ""), Client::Failure::kUnauthenticated));
}

}  // namespace
}  // namespace skerry::test
