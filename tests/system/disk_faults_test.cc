// A quick disk is synced on the loop's own thread. These disks stop being quick, or sound.

#include <gtest/gtest.h>

#include <atomic>
#include <chrono>
#include <filesystem>
#include <string>
#include <thread>

#include "tests/support/http.h"
#include "tests/support/requests.h"
#include "tests/support/results.h"
#include "tests/support/servers.h"

namespace skerry::test {
namespace {

class DiskFaults : public testing::Test {
 protected:
  DiskFaults() {
    server.start({}, {"env", "LD_PRELOAD=" SKERRY_BUILD_DIR "/tests/libfaulty_disk.so",
                      "FAULTS=" + faults.path("")});
  }

  Scratch faults;
  Server server;
};

TEST_F(DiskFaults, ASyncThatHangsOnTheLoopsThreadHoldsUpItsWriteAndNoRead) {
  Client writer = must(Client::connect({{server.url()}, std::chrono::seconds(200)}));
  Client reader = server.client();
  must(writer.put("count", "0"));
  std::atomic<int> answered = 0;
  for (int round = 0; round < 2; ++round) {
    faults.write("stall", "");
    std::jthread writing([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
        EXPECT_TRUE(writer.send(put("count", std::to_string(answered + 1))).get());
        ++answered;
      }
    });
    EXPECT_TRUE(eventually([&] { return std::filesystem::remove(faults.path("stalled")); }));
    writing.request_stop();

    // Reads by the fast path, through the RPC library and over HTTP.
    const int before = answered;
    EXPECT_EQ(must(must(reader.get("count"))).value, std::to_string(before));
    EXPECT_EQ(must(reader.status()).keys, 1);
    EXPECT_EQ(http(server.port(), "/v3/kv/range", R"({"key":"Y291bnQ="})").status, 200);
    EXPECT_EQ(answered, before);

    std::filesystem::remove(faults.path("stall"));
    writing.join();
    EXPECT_EQ(must(must(reader.get("count"))).value, std::to_string(before + 1));
  }
  EXPECT_EQ(server.stop(), 0);
}

class FailedSync : public DiskFaults {
 protected:
  FailedSync() {
    must(client.put("kept", ""));
    faults.write("fail", "");
  }

  void TearDown() override {
    EXPECT_EQ(contents_of(must(client.call(get_all())).response).size(), 1);
  }

  static void expect_disk_failure(const Client::Failure& failure, kv::WriteEffect effect) {
    EXPECT_EQ(failure.code, Client::Failure::kDiskFailed);
    EXPECT_EQ(failure.effect, effect);
  }

  Client client = server.client();
};

TEST_F(FailedSync, IsToldToAPut) {
  expect_disk_failure(client.send(put("lost", "")).get().error(), kv::WriteEffect::kMaybeMade);
  expect_disk_failure(client.put("refused", "").error(), kv::WriteEffect::kNotMade);
}

TEST_F(FailedSync, IsToldToATransaction) {
  expect_disk_failure(client.call(txn({put("lost", "")})).error(), kv::WriteEffect::kMaybeMade);
  expect_disk_failure(client.call(erase("kept")).error(), kv::WriteEffect::kNotMade);
}

TEST_F(FailedSync, IsToldToAGrant) {
  expect_disk_failure(client.grant_lease(60).error(), kv::WriteEffect::kMaybeMade);
  expect_disk_failure(client.grant_lease(60).error(), kv::WriteEffect::kNotMade);
}

TEST_F(FailedSync, IsToldToEachPutOfABatch) {
  for (const auto& answer : must(client.batch({put("a", ""), put("b", "")}))) {
    expect_disk_failure(answer.error(), kv::WriteEffect::kMaybeMade);
  }
}

TEST_F(FailedSync, IsToldToAPutOfEtcds) {
  EXPECT_CONTAINS(http(server.port(), "/v3/kv/put", R"({"key":"YQ=="})").body, "disk");
}

}  // namespace
}  // namespace skerry::test
