// The native API, as the author of a client meets it: through the schema alone.

#include <capnp/ez-rpc.h>

#include "net/capnp/frames.h"
#include "rpc/capnp/skerry.capnp.h"
#include "tests/support/results.h"
#include "tests/support/servers.h"

namespace skerry::test {
namespace {

using net::data_of;
using net::view_of;
using namespace std::string_literals;

class Capnp : public testing::Test {
 protected:
  ~Capnp() noexcept override = default;

  static void fill(api::PutRequest::Builder put, const std::string& key, const std::string& value) {
    put.setKey(data_of(key));
    put.setValue(data_of(value));
  }

  auto put(const std::string& key, const std::string& value) {
    auto request = store.putRequest();
    fill(request, key, value);
    return request.send();
  }

  auto get_prefix(const std::string& prefix) {
    auto request = store.rangeRequest();
    request.getKeys().setKey(data_of(prefix));
    request.getKeys().setPrefix();
    return request.send();
  }

  api::Watch::Client watch_all(std::int64_t start) {
    auto request = store.watchRequest();
    request.getKeys().setPrefix();
    request.setStartRevision(start);
    request.setWantPrevious(true);
    return request.send().getWatch();
  }

  Server server;
  capnp::EzRpcClient client{"127.0.0.1", server.start().port()};
  kj::WaitScope& scope = client.getWaitScope();
  api::Store::Client store = client.getMain<api::Store>();
};

TEST_F(Capnp, APipelinedReadSeesTheWriteBeforeItAndBothCarryHeads) {
  auto writing = put("\0\xff"s, "\0binary"s);
  const auto read = get_prefix("\0"s).wait(scope);
  const auto written = writing.wait(scope);
  ASSERT_EQ(read.getRange().getKvs().size(), 1);
  EXPECT_EQ(view_of(read.getRange().getKvs()[0].getValue()), "\0binary"s);
  ASSERT_EQ(written.getHeader().getHeads().size(), 1);
  EXPECT_EQ(written.getHeader().getHeads()[0].getHash().size(), 32);
  EXPECT_EQ(view_of(read.getHeader().getHeads()[0].getHash()),
            view_of(written.getHeader().getHeads()[0].getHash()));
}

TEST_F(Capnp, PipelinedHeadsIncludeTheWriteBeforeThem) {
  for (int round = 0; round < 20; ++round) {
    auto writing = put("k", "v");
    const auto heads = store.headsRequest().send().wait(scope);
    EXPECT_EQ(heads.getHeader().getRevision(), writing.wait(scope).getHeader().getRevision());
  }
}

TEST_F(Capnp, ATransactionTakesOneBranch) {
  const auto create_once = [&] {
    auto request = store.txnRequest();
    auto compare = request.initCompares(1)[0];
    compare.getKeys().setKey(data_of("lock"));
    compare.setCreateRevision(0);
    fill(request.initSuccess(1)[0].initPut(), "lock", "mine");
    request.initFailure(1)[0].initRange().getKeys().setKey(data_of("lock"));
    return request.send().wait(scope);
  };
  EXPECT_TRUE(create_once().getTxn().getSucceeded());
  const auto second = create_once();
  EXPECT_FALSE(second.getTxn().getSucceeded());
  EXPECT_EQ(view_of(second.getTxn().getReplies()[0].getRange().getKvs()[0].getValue()), "mine");

  auto erase = store.deleteRequest();
  erase.getKeys().setOnward();
  EXPECT_EQ(erase.send().wait(scope).getDelete().getDeleted(), 1);
}

TEST_F(Capnp, ABatchRunsInOrderAndEachRequestFailsAlone) {
  auto batch = store.batchRequest();
  auto requests = batch.initRequests(4);
  fill(requests[0].initPut(), "k", "1");
  fill(requests[1].initPut(), "", "no key");
  requests[2].initRange().getKeys().setKey(data_of("k"));
  fill(requests[3].initPut(), "k", "2");
  const auto results = batch.send().wait(scope);
  const auto replies = results.getReplies();
  EXPECT_EQ(replies[1].getError().getCode(), api::Error::Code::INVALID);
  EXPECT_EQ(view_of(replies[2].getRange().getKvs()[0].getValue()), "1");
  EXPECT_EQ(replies[3].getHeader().getRevision(), 3);

  EXPECT_EQ(store.batchRequest().send().wait(scope).getReplies().size(), 0);
  auto too_many = store.batchRequest();
  too_many.initRequests(10'001);
  EXPECT_THROW(too_many.send().wait(scope), kj::Exception);
}

TEST_F(Capnp, AWatchAnswersWaitingCallsInOrderAndSkipsCanceledOnes) {
  api::Watch::Client watch = watch_all(0);
  auto canceled = kj::heap(watch.nextRequest().send());
  auto first = watch.nextRequest().send();
  auto second = watch.nextRequest().send();
  canceled = nullptr;
  get_prefix("").wait(scope);
  put("k", "1").wait(scope);
  EXPECT_EQ(view_of(first.wait(scope).getEvents()[0].getKv().getValue()), "1");
  put("k", "2").wait(scope);
  const auto reply = second.wait(scope);
  EXPECT_EQ(view_of(reply.getEvents()[0].getPrevious().getValue()), "1");
  EXPECT_EQ(reply.getHeader().getRevision(), 3);
  EXPECT_EQ(reply.getHeader().getHeads().size(), 1);
}

TEST_F(Capnp, AWatchThatIsReadLateMissesNothing) {
  api::Watch::Client watch = watch_all(0);
  for (int i = 0; i < 50; ++i) {
    put("k", std::string(100'000, 'x')).wait(scope);
  }
  for (std::int64_t seen = 1; seen < 51;) {
    const auto reply = watch.nextRequest().send().wait(scope);
    EXPECT_LT(reply.getEvents().size(), 5);
    for (const auto event : reply.getEvents()) {
      ASSERT_EQ(event.getKv().getModRevision(), ++seen);
    }
  }
  EXPECT_EQ(watch_all(5'000'000'000'000).nextRequest().send().wait(scope).getError().getCode(),
            api::Error::Code::COMPACTED);
}

TEST_F(Capnp, TheNodeStopsCleanlyWithCallsWaiting) {
  auto waiting = watch_all(0).nextRequest().send();
  get_prefix("").wait(scope);
  EXPECT_EQ(server.stop(), 0) << server.process().err();
  EXPECT_THROW(waiting.wait(scope), kj::Exception);
}

}  // namespace
}  // namespace skerry::test
