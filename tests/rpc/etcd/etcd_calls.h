#pragma once

// Short ways to call etcd's KV and Watch services, with requests in protobuf's text format.

#include <gtest/gtest.h>

#include "rpc/etcd/proto/kv.pb.h"
#include "rpc/etcd/proto/watch.pb.h"
#include "tests/support/grpc_client.h"
#include "tests/support/servers.h"

namespace skerry::test {

namespace pb = etcdserverpb;

class EtcdCalls : public GrpcClient {
 public:
  explicit EtcdCalls(const Server& server) : GrpcClient(server.port()) {}

  // Returns the revision.
  std::int64_t put(const std::string& key, const std::string& value = "v") {
    pb::PutRequest request;
    request.set_key(key);
    request.set_value(value);
    pb::PutResponse response;
    EXPECT_EQ(call("/etcdserverpb.KV/Put", request, response), "");
    return response.header().revision();
  }

  void compact(std::int64_t revision) {
    pb::CompactionRequest request;
    request.set_revision(revision);
    pb::CompactionResponse response;
    EXPECT_EQ(call("/etcdserverpb.KV/Compact", request, response), "");
  }
};

class WatchCalls {
 public:
  explicit WatchCalls(GrpcClient& client)
      : client_(&client), stream_(&client.open("/etcdserverpb.Watch/Watch")) {}

  GrpcClient::Stream& stream() { return *stream_; }
  void send(const std::string& text) { client_->send(*stream_, parse<pb::WatchRequest>(text)); }

  pb::WatchResponse next() {
    pb::WatchResponse response;
    if (!client_->receive(*stream_, response)) {
      throw std::runtime_error("the watch stream ended: " + client_->status(*stream_));
    }
    return response;
  }

  // The next response in brief, as in "#0 @3 created +k@2".
  std::string next_brief() {
    const pb::WatchResponse response = next();
    std::string text = "#" + std::to_string(response.watch_id()) + " @" +
                       std::to_string(response.header().revision());
    text += response.created() ? " created" : "";
    text += response.canceled() ? " canceled" : "";
    text += response.fragment() ? " fragment" : "";
    text += response.cancel_reason().empty() ? "" : " (" + response.cancel_reason() + ")";
    if (response.compact_revision() != 0) {
      text += " compacted@" + std::to_string(response.compact_revision());
    }
    for (const pb::Event& event : response.events()) {
      text += (event.type() == pb::Event::PUT ? " +" : " -") + event.kv().key() + "@" +
              std::to_string(event.kv().mod_revision());
    }
    return text;
  }

  std::string create(const std::string& fields) {
    send("create_request {" + fields + "}");
    return next_brief();
  }

 private:
  GrpcClient* client_;
  GrpcClient::Stream* stream_;
};

}  // namespace skerry::test
