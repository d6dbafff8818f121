#pragma once

#include <google/protobuf/stubs/strutil.h>
#include <gtest/gtest.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "rpc/etcd/proto/kv.pb.h"
#include "rpc/etcd/proto/lease.pb.h"
#include "rpc/etcd/proto/watch.pb.h"
#include "tests/rpc/server/capnp_socket.h"
#include "tests/support/grpc_client.h"
#include "tests/support/http2_socket.h"
#include "tests/support/requests.h"
#include "tests/support/servers.h"

namespace skerry::test {

enum class Way : std::uint8_t { kGrpc, kJsonOverHttp1, kJsonOverHttp2, kCapnp };

inline std::string name_of_way(const testing::TestParamInfo<Way>& info) {
  return std::array{"Grpc", "JsonOverHttp1", "JsonOverHttp2",
                    "Capnp"}[static_cast<std::size_t>(info.param)];
}

inline auto every_way() {
  return testing::Values(Way::kGrpc, Way::kJsonOverHttp1, Way::kJsonOverHttp2, Way::kCapnp);
}

// One connection, which is never made anew, in any protocol. A call returns the words of its
// refusal: none for success, and "closed" if the connection has ended.
class AnyClient {
 public:
  AnyClient(const Server& server, Way way) : way_(way) {
    if (way == Way::kCapnp) {
      native.emplace(server.port());
    } else if (way == Way::kJsonOverHttp1) {
      http1.emplace(server.port());
    } else {
      http2.emplace(server.port());
    }
  }

  // Of puts, reads of one key, and transactions. Each compare is sent as one that holds.
  std::string transact(const kv::Request& request) {
    if (native) {
      return native->failure_of<api::Reply>(native->send(native->frame<api::TxnRequest>(
          CapnpSocket::kTxn, [&](auto out) { write_txn(request, out); })));
    }
    const auto& txn = std::get<kv::TxnRequest>(request.op);
    return way_ == Way::kGrpc ? post("/etcdserverpb.KV/Txn", framed(proto_of(txn)))
                              : post("/v3/kv/txn", json_of(txn));
  }
  std::string read() { return transact(txn({get("absent")})); }

  std::string keep_alive(kv::LeaseId lease) {
    if (native) {
      return native->failure_of<api::LeaseReply>(
          native->send(native->frame<api::Store::KeepAliveParams>(
              CapnpSocket::kKeepAlive, [&](auto out) { out.setId(lease); })));
    }
    const std::string id = std::to_string(lease);
    return way_ == Way::kGrpc ? post("/etcdserverpb.Lease/LeaseKeepAlive",
                                     framed(parse<etcdserverpb::LeaseKeepAliveRequest>("ID:" + id)))
                              : post("/v3/lease/keepalive", R"({"ID":")" + id + "\"}");
  }

  // Of the key "k". Over HTTP/1 nothing can follow it.
  std::string watch() {
    if (native) {
      return native->failure_of<api::Store::WatchResults>(
          native->send(native->frame<api::WatchRequest>(
              CapnpSocket::kWatch, [](auto out) { out.getKeys().setKey(net::data_of("k")); })));
    }
    const std::string json = R"({"create_request":{"key":"aw=="}})";
    std::string first;
    if (http1) {
      first = post_over_http1("/v3/watch", json, {});
    } else {
      const bool is_grpc = way_ == Way::kGrpc;
      auto& stream =
          http2->open(Http2Socket::post(is_grpc ? "/etcdserverpb.Watch/Watch" : "/v3/watch"));
      http2->send(
          stream,
          is_grpc ? framed(parse<etcdserverpb::WatchRequest>("create_request { key: 'k' }")) : json,
          false);
      http2->await([&] { return !stream.body.empty() || stream.ended; });
      first = stream.body.empty() ? stream.failure() : stream.body;
    }
    // A refusal may come as a watch that is cancelled.
    for (const char* words : {"too many requests", "no answer", "closed"}) {
      if (first.find(words) != std::string::npos) {
        return words;
      }
    }
    return "";
  }

  // Leaves a call open.
  bool stay_busy() {
    if (!native) {
      return watch().empty();
    }
    native->send(native->frame<api::RangeRequest>(
        CapnpSocket::kRange, [](auto out) { wait_for_unknown_heads(out.getOptions()); }));
    return read().empty();
  }

  void await_close() {
    if (http1) {
      http1->receive_until_closed();
    } else if (http2) {
      http2->await([] { return false; });
    }
    while (native && native->receive_message()) {
    }
  }

  // Not for Cap'n Proto.
  std::string post(const std::string& path, const std::string& body,
                   const Http2Socket::Headers& headers = {}) {
    if (http1) {
      last_body = post_over_http1(path, body, headers);
      return last_body.starts_with("HTTP/1.1 200") ? "" : last_body;
    }
    const Http2Socket::Stream& stream = http2->call(Http2Socket::post(path, headers), body);
    last_body = stream.body;
    return stream.ended || stream.reset ? stream.failure() : "closed";
  }

  static std::string framed(const google::protobuf::Message& message) {
    return grpc_framed(message.SerializeAsString());
  }

  static etcdserverpb::TxnRequest proto_of(const kv::TxnRequest& txn) {
    etcdserverpb::TxnRequest out;
    while (std::cmp_less(out.compare_size(), txn.compares.size())) {
      out.add_compare()->set_key("absent");
    }
    for (const std::vector<kv::Request>* list : {&txn.success, &txn.failure}) {
      for (const kv::Request& request : *list) {
        etcdserverpb::RequestOp& op =
            list == &txn.success ? *out.add_success() : *out.add_failure();
        if (const auto* put = std::get_if<kv::PutRequest>(&request.op)) {
          op.mutable_request_put()->set_key(put->key);
          op.mutable_request_put()->set_value(put->value);
        } else if (const auto* range = std::get_if<kv::RangeRequest>(&request.op)) {
          op.mutable_request_range()->set_key(range->range.begin);
        } else {
          *op.mutable_request_txn() = proto_of(std::get<kv::TxnRequest>(request.op));
        }
      }
    }
    return out;
  }

  std::optional<Socket> http1;
  std::optional<Http2Socket> http2;
  std::optional<CapnpSocket> native;
  std::string last_body;  // Over HTTP/1, with its head.

 private:
  static std::string quoted(const std::string& bytes) {
    std::string text;
    google::protobuf::Base64Escape(bytes, &text);
    return '"' + text + '"';
  }

  // Protobuf's printer has a limit of its own on depth.
  static std::string json_of(const kv::TxnRequest& txn) {
    const auto list = [](const auto& items) {
      std::string text;
      for (const auto& item : items) {
        text += (text.empty() ? "" : ",") + json_of(item);
      }
      return "[" + text + "]";
    };
    return R"({"compare":)" + list(txn.compares) + R"(,"success":)" + list(txn.success) +
           R"(,"failure":)" + list(txn.failure) + "}";
  }
  static std::string json_of(const kv::Compare& /*compare*/) {
    return R"({"key":)" + quoted("absent") + "}";
  }
  static std::string json_of(const kv::Request& request) {
    if (const auto* put = std::get_if<kv::PutRequest>(&request.op)) {
      return R"({"request_put":{"key":)" + quoted(put->key) + R"(,"value":)" + quoted(put->value) +
             "}}";
    }
    if (const auto* range = std::get_if<kv::RangeRequest>(&request.op)) {
      return R"({"request_range":{"key":)" + quoted(range->range.begin) + "}}";
    }
    return R"({"request_txn":)" + json_of(std::get<kv::TxnRequest>(request.op)) + "}";
  }

  // The whole response, but of a watch only the first message.
  std::string post_over_http1(const std::string& path, const std::string& body,
                              const Http2Socket::Headers& headers) const {
    std::string head = "POST " + path + " HTTP/1.1\r\n";
    for (const auto& [name, value] : headers) {
      head += name + ": " + value + "\r\n";
    }
    http1->send(head + "Content-Length: " + std::to_string(body.size()) + "\r\n\r\n" + body);
    const auto is_whole = [&](const std::string& reply) {
      const std::size_t end = reply.find("\r\n\r\n");
      if (const std::size_t length = reply.find("Content-Length: "); length < end) {
        return end != std::string::npos &&
               reply.size() == end + 4 + std::stoul(reply.substr(length + 16, 20));
      }
      return reply.ends_with("\r\n0\r\n\r\n") ||
             (path == "/v3/watch" && reply.ends_with("}\n\r\n"));
    };
    std::string reply;
    for (std::string more = " "; !more.empty() && !is_whole(reply); reply += more) {
      more = http1->receive();
    }
    return reply.empty() ? "closed" : reply;
  }

  Way way_;
};

// A node that is asked in each protocol in turn.
class EveryWay : public testing::TestWithParam<Way> {
 protected:
  // No test is hurried by a timeout that it has not asked for.
  void start(const Arguments& flags = {}, const Arguments& launcher = {}) {
    server.start(Arguments{"--persister=memory", "--client-greeting-timeout=1h"} + flags, launcher);
  }
  AnyClient connect() const { return {server, GetParam()}; }
  static std::string words(const std::string& of_etcd, const std::string& of_capnp) {
    return GetParam() == Way::kCapnp ? of_capnp : of_etcd;
  }
  static std::string too_many_requests() { return words("too many requests", "overloaded"); }

  Server server;
};

}  // namespace skerry::test
