#pragma once

#include <kj/async.h>
#include <kj/debug.h>

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "skerry.capnp.h"

namespace api = skerry::api;
using Store = api::Store::Client;

inline int plain_calls = 0;

inline capnp::Data::Reader bytes(const std::string& text) {
  return kj::StringPtr(text.c_str()).asBytes();
}

inline std::string text(capnp::Data::Reader data) { return {data.begin(), data.end()}; }

// Calls that are sent at once, and checked later in the order that they were sent.
class Flight {
 public:
  void put(Store& store, const std::string& key, const std::string& value,
           const std::string& wanted = "put", std::int64_t lease = 0) {
    auto request = store.putRequest();
    fill(request, key, value);
    request.setLease(lease);
    plain(request.send(), wanted, wanted == "put");
  }

  void get(Store& store, const std::string& key, const std::string& wanted) {
    auto request = store.rangeRequest();
    request.initKeys().setKey(bytes(key));
    plain(request.send(), wanted, false);
  }

  void remove(Store& store, const std::string& key) {
    auto request = store.deleteRequest();
    request.initKeys().setKey(bytes(key));
    plain(request.send(), "deleted 1", true);
  }

  void increment(Store& store, const std::string& key, int total) {
    auto request = store.incrementRequest();
    request.setKey(bytes(key));
    plain(request.send(), "total " + std::to_string(total), true);
  }

  void swap(Store& store, const std::string& key, const std::string& from, const std::string& to) {
    auto request = store.txnRequest();
    auto compare = request.initCompares(1)[0];
    compare.initKeys().setKey(bytes(key));
    compare.setValue(bytes(from));
    fill(request.initSuccess(1)[0].initPut(), key, to);
    plain(request.send(), "succeeded", true);
  }

  void put_and_get(Store& store, const std::string& key, const std::string& value) {
    auto request = store.batchRequest();
    auto requests = request.initRequests(2);
    fill(requests[0].initPut(), key, value);
    requests[1].initRange().initKeys().setKey(bytes(key));
    plain(request.send(), "put, " + value, true);
  }

  template <typename Results>
  void other(capnp::RemotePromise<Results> sent) {
    auto outcome = sent.then([](capnp::Response<Results> results) {
      return Outcome{0, results.hasError() ? said_by(results.getError()) : "done"};
    });
    calls_.push_back({kj::mv(outcome), "done", false});
  }

  void land(kj::WaitScope& scope) {
    std::int64_t last = 0;
    for (Call& call : std::exchange(calls_, {})) {
      const Outcome outcome = call.outcome.wait(scope);
      KJ_ASSERT(outcome.said == call.wanted);
      if (call.wanted != "done" && call.wanted != "denied" && call.wanted != "unauthenticated") {
        KJ_ASSERT(outcome.revision >= last + (call.writes ? 1 : 0), outcome.said);
        last = outcome.revision;
      }
    }
  }

 private:
  struct Outcome {
    std::int64_t revision;
    std::string said;
  };

  struct Call {
    kj::Promise<Outcome> outcome;
    std::string wanted;
    bool writes;
  };

  static void fill(api::PutRequest::Builder put, const std::string& key, const std::string& value) {
    put.setKey(bytes(key));
    put.setValue(bytes(value));
  }

  static std::string said_by(api::Error::Reader error) { return kj::str(error.getCode()).cStr(); }

  static std::string said_by(api::Reply::Reader reply) {
    switch (reply.which()) {
      case api::Reply::ERROR:
        return said_by(reply.getError());
      case api::Reply::RANGE: {
        const auto kvs = reply.getRange().getKvs();
        return kvs.size() == 1 ? text(kvs[0].getValue()) : "";
      }
      case api::Reply::PUT:
        return "put";
      case api::Reply::DELETE:
        return "deleted " + std::to_string(reply.getDelete().getDeleted());
      case api::Reply::TXN:
        return reply.getTxn().getSucceeded() ? "succeeded" : "failed";
      case api::Reply::TOTAL:
        return "total " + std::to_string(reply.getTotal());
    }
    return "unknown";
  }

  static Outcome outcome_of(api::Reply::Reader reply) {
    return {reply.getHeader().getRevision(), said_by(reply)};
  }

  static Outcome outcome_of(api::Store::BatchResults::Reader results) {
    const auto replies = results.getReplies();
    KJ_ASSERT(replies.size() == 2);
    return {replies[0].getHeader().getRevision(), said_by(replies[0]) + ", " + said_by(replies[1])};
  }

  template <typename Results>
  void plain(capnp::RemotePromise<Results> sent, const std::string& wanted, bool writes) {
    ++plain_calls;
    calls_.push_back(
        {sent.then([](capnp::Response<Results> results) { return outcome_of(results); }), wanted,
         writes});
  }

  std::vector<Call> calls_;
};
