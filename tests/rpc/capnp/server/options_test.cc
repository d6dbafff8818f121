// `after`, `copies` and the ids of changes, on every call that takes them.

#include <capnp/dynamic.h>
#include <capnp/ez-rpc.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "rpc/capnp/encoding/encoding.h"
#include "tests/support/cluster.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

using Parameters = capnp::DynamicStruct::Builder;

// Calls on n0, at which k has a conflict.
class CallOptions : public testing::Test {
 protected:
  struct Told {
    std::string text;  // All the results.
    crdt::Heads heads;
  };
  struct Write {
    const char* method;
    std::function<void(Parameters)> fill;
  };

  CallOptions() {
    cluster.start_all({"--value-type=c=counter"});
    EXPECT_TRUE(cluster.converges());
    cluster.cut_off(1);
    call(cluster[0], put("k", "left"));
    call(cluster[1], put("k", "right"));
    cluster.heal();
    EXPECT_TRUE(cluster.converges());
    undone = must(cluster[0].client().put("undone", "")).heads.at(0);
    rpc.emplace("127.0.0.1", cluster[0].port());
  }
  ~CallOptions() noexcept override = default;

  Told ask(const std::string& method, const std::function<void(Parameters)>& fill) {
    auto request =
        capnp::DynamicCapability::Client(rpc->getMain<api::Store>()).newRequest(method.c_str());
    fill(request);
    const auto results = request.send().wait(rpc->getWaitScope());
    const capnp::DynamicStruct::Reader reply =
        method == "batch"
            ? results.get("replies").as<capnp::DynamicList>()[0].as<capnp::DynamicStruct>()
            : capnp::DynamicStruct::Reader(results);
    return {kj::str(results).cStr(),
            rpc::native::read(reply.get("header").as<api::Header>()).heads};
  }

  static api::Options::Builder options_in(Parameters in) {
    return in.get("options").as<api::Options>();
  }
  static void set_put(api::PutRequest::Builder put) { put.setKey(net::data_of("p")); }

  // Each succeeds, if they are made in this order.
  std::vector<Write> writes() {
    const auto of_lease = [](Parameters in) { in.set("id", 7); };
    return {
        {"put", [](Parameters in) { set_put(in.as<api::PutRequest>()); }},
        {"txn",
         [](Parameters in) { set_put(in.as<api::TxnRequest>().initSuccess(1)[0].initPut()); }},
        {"batch",
         [](Parameters in) {
           set_put(in.init("requests", 1).as<capnp::List<api::Request>>()[0].initPut());
         }},
        {"delete",
         [](Parameters in) { in.as<api::DeleteRequest>().getKeys().setKey(net::data_of("p")); }},
        {"increment",
         [](Parameters in) { in.as<api::IncrementRequest>().setKey(net::data_of("c")); }},
        {"grantLease",
         [](Parameters in) {
           in.set("id", 7);
           in.set("seconds", 600);
         }},
        {"keepAlive", of_lease},
        {"revokeLease", of_lease},
        {"revert",
         [this](Parameters in) { net::write_id(undone, in.init("id").as<api::ChangeId>()); }},
        {"resolveConflict",
         [](Parameters in) { in.as<api::Resolution>().setKey(net::data_of("k")); }},
        {"compact",
         [this](Parameters in) { in.set("revision", must(cluster[0].client().heads()).revision); }},
        {"skipRevisions", [](Parameters in) { in.set("past", 100); }}};
  }

  Told ask_with_copies(const Write& write, std::uint32_t timeout_millis) {
    return ask(write.method, [&](Parameters in) {
      write.fill(in);
      options_in(in).setCopies(2);
      options_in(in).setTimeoutMillis(timeout_millis);
    });
  }

  // Asks each method that takes options, and expects a refusal with those words.
  void expect_all_refuse(const crdt::ChangeId& after, const std::string& words) {
    const crdt::Heads before = must(cluster[0].client().heads()).heads;
    const std::vector<Write> all = writes();
    for (const auto method : capnp::Schema::from<api::Store>().getMethods()) {
      const std::string name = method.getProto().getName();
      if (name == "status" || name == "login") {
        continue;
      }
      const Told told = ask(name, [&](Parameters in) {
        if (const auto write = std::ranges::find(all, name, &Write::method); write != all.end()) {
          write->fill(in);
        } else if (name == "show") {
          net::write_id(undone, in.init("id").as<api::ChangeId>());
        }
        net::write_ids(crdt::Heads{after}, options_in(in).initAfter(1));
        options_in(in).setTimeoutMillis(0);
      });
      EXPECT_CONTAINS(told.text, words) << name;
      EXPECT_CONTAINS(told.text, "effect = notMade") << name;
    }
    EXPECT_EQ(must(cluster[0].client().heads()).heads, before);
  }

  Cluster cluster{2};
  crdt::ChangeId undone;
  std::optional<capnp::EzRpcClient> rpc;
};

TEST_F(CallOptions, EveryWriteWaitsForItsCopies) {
  for (const Write& write : writes()) {
    const Told told = ask_with_copies(write, 120'000);
    EXPECT_EQ(told.text.find("error"), std::string::npos) << write.method << told.text;
    const Told there = ask("replication", [&](Parameters in) {
      net::write_ids(told.heads,
                     in.init("heads", net::length_of(told.heads)).as<capnp::List<api::ChangeId>>());
    });
    EXPECT_EQ(there.text.find("held = false"), std::string::npos) << write.method;
  }
}

TEST_F(CallOptions, AWriteWithTooFewCopiesIsMadeAndGivesItsHeads) {
  cluster.cut_off(1);
  for (const Write& write : writes()) {
    const Told told = ask_with_copies(write, 0);
    EXPECT_CONTAINS(told.text, "code = timedOut") << write.method;
    EXPECT_CONTAINS(told.text, "effect = made") << write.method;
    EXPECT_EQ(told.heads, must(cluster[0].client().heads()).heads) << write.method;
  }
  EXPECT_EQ(contents_of(cluster[0]), (Contents{{"c", "1"}, {"k", "right"}}));
}

TEST_F(CallOptions, WhatWritesNothingWaitsForNoCopies) {
  cluster.cut_off(1);
  Client client = cluster[0].client();
  must(client.put("not copied", ""));
  const kv::TxnRequest only_reads{{{.range = kv::KeyRange::only("k")}}, {put("k", "")}, {get("k")}};
  EXPECT_TRUE(client.call({only_reads}, 2));
  EXPECT_TRUE(must(client.batch({get("k"), {only_reads}}, 2)).at(1));
  const Client::Failure refusal = client.revoke_lease(404, 2).error();
  EXPECT_EQ(refusal.code, Client::Failure::kNotFound);
  EXPECT_EQ(refusal.effect, kv::WriteEffect::kNotMade);
}

TEST_F(CallOptions, TooFewCopiesAreToldInPlaceOfAReplyThatIsSentInParts) {
  Client client = must(Client::connect({{cluster[0].url()}, std::chrono::seconds(2)}));
  for (int i = 0; i < 12; ++i) {
    call(cluster[0], put("large" + std::to_string(i), std::string(1'000'000, 'x')));
  }
  cluster.cut_off(1);
  const auto erased = client.call({kv::DeleteRequest{kv::KeyRange::prefixed("large"), true}}, 2);
  EXPECT_TRUE(fails_with(erased, "the write stands"));
  EXPECT_EQ(erased.error().effect, kv::WriteEffect::kMade);
  EXPECT_EQ(erased.error().heads, must(client.heads()).heads);
}

TEST_F(CallOptions, EveryCallWaitsForItsAfter) {
  cluster.cut_off(1);
  expect_all_refuse(must(cluster[1].client().put("elsewhere", "")).heads.at(0), "code = timedOut");
}

TEST_F(CallOptions, AHashAloneIsRefusedWhereverAChangeIsNamed) {
  constexpr const char* kWords = "lacks its time or its actor";
  for (const crdt::ChangeId& part :
       {crdt::ChangeId{undone.hash, {}}, crdt::ChangeId{undone.hash, {undone.stamp.time, {}}},
        crdt::ChangeId{crdt::Hash::of("unknown"), {}}}) {
    expect_all_refuse(part, kWords);
    for (const auto& [method, field] :
         {std::pair("range", "at"), std::pair("watch", "from"), std::pair("diff", "from"),
          std::pair("diff", "to"), std::pair("replication", "heads")}) {
      const auto fill = [&, field = field](Parameters in) {
        if (in.getSchema().findFieldByName("keys") != nullptr) {
          in.get("keys").as<api::KeyRange>().setPrefix();
        }
        net::write_ids(crdt::Heads{part}, in.init(field, 1).as<capnp::List<api::ChangeId>>());
      };
      EXPECT_CONTAINS(ask(method, fill).text, kWords) << method << " " << field;
    }
    for (const auto& [method, field] :
         {std::pair("show", "id"), std::pair("revert", "id"), std::pair("log", "before")}) {
      const auto fill = [&, field = field](Parameters in) {
        net::write_id(part, in.init(field).as<api::ChangeId>());
      };
      EXPECT_CONTAINS(ask(method, fill).text, kWords) << method;
    }
    EXPECT_TRUE(
        fails_with(cluster[0].client().call(txn({{kv::RangeRequest{.at = {part}}}})), kWords));
  }
  EXPECT_EQ(must(cluster[0].client().resolve(undone.hash.hex())), undone);
}

}  // namespace
}  // namespace skerry::test
