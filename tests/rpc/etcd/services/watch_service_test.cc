#include "tests/rpc/etcd/etcd_calls.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

constexpr const char* kProgress = "progress_request {}";

// These run against a real etcd too, which shows that they expect the right thing.
class EtcdWatch : public testing::TestWithParam<Server::Kind> {
 protected:
  Server server{"default", GetParam()};
  EtcdCalls etcd{server.start()};
  WatchCalls watch{etcd};
};

INSTANTIATE_TEST_SUITE_P(On, EtcdWatch,
                         testing::Values(Server::Kind::kSkerry, Server::Kind::kEtcd));

TEST_P(EtcdWatch, FromACompactedRevisionIsCreatedAndThenCanceled) {
  etcd.put("k");
  etcd.put("k");
  etcd.compact(etcd.put("k"));
  EXPECT_EQ(watch.create("key: 'k' start_revision: 2"), "#0 @4 created");
  EXPECT_EQ(watch.next_brief(), "#0 @0 canceled compacted@4");
  EXPECT_EQ(watch.create("key: 'k' start_revision: 4"), "#1 @4 created");
  EXPECT_EQ(watch.next_brief(), "#1 @4 +k@4");
  EXPECT_EQ(watch.create("key: 'k' start_revision: 4 prev_kv: true"), "#2 @4 created");
  EXPECT_FALSE(watch.next().events(0).has_prev_kv());
}

TEST_P(EtcdWatch, GivesOutIdsAndRefusesBadWatches) {
  EXPECT_EQ(watch.create("key: 'a' watch_id: 1"), "#1 @1 created");
  EXPECT_EQ(watch.create("key: 'a'"), "#0 @1 created");
  EXPECT_EQ(watch.create("key: 'a'"), "#2 @1 created");
  EXPECT_EQ(watch.create("key: 'a' watch_id: 2"),
            "#-1 @1 created canceled (mvcc: duplicate watch ID provided on the WatchStream)");
  EXPECT_EQ(watch.create("key: 'b' range_end: 'a'"),
            "#-1 @1 created canceled (mvcc: watcher range is empty)");
  watch.send("cancel_request { watch_id: 99 }");
  watch.send("cancel_request { watch_id: 0 }");
  EXPECT_EQ(watch.next_brief(), "#0 @1 canceled");
  EXPECT_EQ(watch.create("key: 'a'"), "#3 @1 created");
}

TEST_P(EtcdWatch, OutlastsAHalfClose) {
  watch.create("key: '' range_end: '\\0'");
  etcd.half_close(watch.stream());
  etcd.put("k");
  EXPECT_EQ(watch.next_brief(), "#0 @2 +k@2");
}

// Debian's etcd has some of the bugs that these guard against.
class SkerryWatch : public testing::Test {
 protected:
  Server server;
  EtcdCalls etcd{server.start({"--watch-progress-notify-interval=20ms"})};
  WatchCalls watch{etcd};
};

TEST_F(SkerryWatch, ProgressNeverOvertakesAnEvent) {
  watch.create("key: 'k'");
  std::int64_t delivered = 1;
  for (int i = 0; i < 200; ++i) {
    GrpcClient::Stream& put = etcd.open("/etcdserverpb.KV/Put");
    put.half_closed = true;
    etcd.send(put, parse<pb::PutRequest>("key: 'k' value: '" + std::string(20'000, 'x') + "'"));
    watch.send(kProgress);
    pb::WatchResponse response = watch.next();
    for (; response.watch_id() != -1; response = watch.next()) {
      delivered += response.events_size();
    }
    ASSERT_EQ(response.header().revision(), delivered);
  }
}

TEST_F(SkerryWatch, ReportsProgressForAWatchThatNeverHadAnEvent) {
  etcd.put("a");
  watch.create("key: 'b' start_revision: 1");
  watch.send(kProgress);
  EXPECT_EQ(watch.next_brief(), "#-1 @2");
}

TEST_F(SkerryWatch, SaysNothingBeforeAStartInTheFuture) {
  watch.create("key: 'k' start_revision: 100 progress_notify: true");
  watch.send(kProgress);
  while (etcd.put("k") < 98) {
  }
  EXPECT_EQ(watch.create("key: 'other'"), "#1 @98 created");
}

TEST_F(SkerryWatch, NotifiesAQuietWatchThatAsks) {
  etcd.put("other");
  watch.create("key: 'silent'");
  watch.create("key: 'k' progress_notify: true");
  EXPECT_EQ(watch.next_brief(), "#1 @2");
  EXPECT_EQ(watch.next_brief(), "#1 @2");
}

TEST_F(SkerryWatch, AClientThatStopsReadingGetsNoGapButACancel) {
  watch.create("key: 'k'");
  EtcdCalls writer(server);
  std::int64_t last = 0;
  for (int i = 0; i < 100; ++i) {
    last = writer.put("k", std::string(100'000, 'x'));
  }
  writer.compact(last);
  std::int64_t seen = 1;
  pb::WatchResponse response = watch.next();
  for (; !response.canceled(); response = watch.next()) {
    for (const pb::Event& event : response.events()) {
      ASSERT_EQ(event.kv().mod_revision(), ++seen);
    }
  }
  EXPECT_EQ(response.compact_revision(), last);
  EXPECT_LT(seen, 20) << "the server buffers little";
}

TEST_F(SkerryWatch, SplitsALargeRevisionIntoFragmentsIfAsked) {
  etcd.put("a", std::string(1 << 20, 'x'));
  etcd.put("b", std::string(1 << 20, 'x'));
  watch.create("key: 'a' range_end: 'c' prev_kv: true fragment: true");
  output_of(server.etcdctl({"del", "a", "c"}));
  EXPECT_EQ(watch.next_brief(), "#0 @4 fragment -a@4");
  EXPECT_EQ(watch.next_brief(), "#0 @4 -b@4");
}

TEST_F(SkerryWatch, EndsWithUnavailableWhenTheNodeStops) {
  watch.create("key: 'k'");
  EXPECT_EQ(server.stop(), 0);
  EXPECT_EQ(etcd.status(watch.stream()), "14: etcdserver: server stopped");
}

}  // namespace
}  // namespace skerry::test
