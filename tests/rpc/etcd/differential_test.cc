// The same random requests go to a real etcd and to one node, and the answers must be the same.
// docs/etcd.md lists the intended differences, which the requests here steer clear of.

#include <google/protobuf/util/json_util.h>
#include <gtest/gtest.h>
#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <boost/json.hpp>
#include <cstddef>
#include <cstdint>
#include <ranges>
#include <string>
#include <vector>

#include "tests/rpc/etcd/etcd_calls.h"
#include "tests/rpc/server/any_call.h"
#include "tests/support/http.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

struct Step {
  std::string method;
  std::string route;
  std::string request;
};

class Requests {
 public:
  explicit Requests(std::uint64_t seed) : random_(seed) {}

  Step next(std::int64_t revision) {
    revision_ = revision;
    const std::size_t kind = random_.below(100);
    if (kind < 25) {
      return {"KV.Put", "kv/put", put()};
    }
    if (kind < 50) {
      return {"KV.Range", "kv/range", range()};
    }
    if (kind < 57) {
      return {"KV.DeleteRange", "kv/deleterange", erase(true)};
    }
    if (kind < 86) {
      return {"KV.Txn", "kv/txn", txn(2)};
    }
    if (kind < 88) {
      return {"KV.Compact", "kv/compaction",
              fmt::format("physical: true revision: {}", revision - random_.between(-2, 40))};
    }
    const std::vector<Step> leases{
        {"Lease.LeaseGrant", "lease/grant",
         fmt::format("ID: {} TTL: {}", lease(), random_.percent(90) ? 600 : 9'000'000'001)},
        {"Lease.LeaseGrant", "lease/grant", fmt::format("ID: {} TTL: 600", lease())},
        {"Lease.LeaseRevoke", "lease/revoke", fmt::format("ID: {}", lease())},
        {"Lease.LeaseTimeToLive", "lease/timetolive", fmt::format("ID: {}", lease())}};
    return random_.pick(leases);
  }

  Step administration() {
    const std::string user = one_of({"alice", "bob", "nobody"});
    const std::string role = one_of({"red", "green", "none"});
    const std::string keys = one_of({"key: 'a'", "key: 'b' range_end: 'd'",
                                     "key: 'a0' range_end: 'b'", R"(key: 'c' range_end: '\0')"});
    const std::vector<Step> steps{
        {"Auth.UserAdd", "auth/user/add",
         "name: '" + one_of({"alice", "bob"}) + "' password: 'p' options {}"},
        {"Auth.RoleAdd", "auth/role/add", "name: '" + one_of({"red", "green", ""}) + "'"},
        {"Auth.UserGet", "auth/user/get", "name: '" + user + "'"},
        {"Auth.UserList", "auth/user/list", ""},
        {"Auth.RoleList", "auth/role/list", ""},
        {"Auth.RoleGet", "auth/role/get", "role: '" + role + "'"},
        {"Auth.UserGrantRole", "auth/user/grant", "user: '" + user + "' role: '" + role + "'"},
        {"Auth.UserGrantRole", "auth/user/grant", "user: 'alice' role: 'red'"},
        {"Auth.UserRevokeRole", "auth/user/revoke", "name: '" + user + "' role: '" + role + "'"},
        {"Auth.UserRevokeRole", "auth/user/revoke", "name: 'root' role: 'root'"},
        {"Auth.UserDelete", "auth/user/delete", "name: '" + one_of({"bob", "root"}) + "'"},
        {"Auth.RoleDelete", "auth/role/delete", "role: '" + one_of({"green", "root"}) + "'"},
        {"Auth.RoleGrantPermission", "auth/role/grant",
         fmt::format("name: '{}' perm {{ permType: {} {} }}", role, random_.below(3), keys)},
        {"Auth.RoleGrantPermission", "auth/role/grant",
         "name: 'red' perm { permType: READWRITE " + keys + " }"},
        {"Auth.RoleRevokePermission", "auth/role/revoke", "role: '" + role + "' " + keys}};
    return random_.pick(steps);
  }

  // What a user may or may not do. etcd 3.4 checks no rights in nested transactions.
  Step use() {
    const std::vector<Step> steps{
        {"KV.Put", "kv/put", "key: '" + key() + "' " + maybe(30, "prev_kv: true")},
        {"KV.Range", "kv/range", "key: '" + key() + "' " + maybe(30, "range_end: 'd'")},
        {"KV.DeleteRange", "kv/deleterange", "key: '" + key() + "' " + maybe(30, "prev_kv: true")},
        {"KV.Txn", "kv/txn",
         "compare { key: '" + key() + "' } failure { request_put { key: '" + key() + "' } }"},
        {"Auth.UserGet", "auth/user/get", "name: '" + one_of({"alice", "root"}) + "'"},
        {"Auth.RoleAdd", "auth/role/add", "name: 'mine'"}};
    return random_.pick(steps);
  }

  std::string watch(std::int64_t from) {
    return fmt::format("{} start_revision: {} {} {}",
                       one_of({R"(key: 'a' range_end: '\0')", "key: 'b' range_end: 'zz'"}), from,
                       maybe(60, "prev_kv: true"), maybe(30, "filters: NODELETE"));
  }

  bool percent(std::size_t chance) { return random_.percent(chance); }

 private:
  std::string one_of(std::vector<std::string> choices) { return random_.pick(choices); }
  std::string maybe(std::size_t chance, const std::string& text) {
    return random_.percent(chance) ? text + " " : "";
  }
  // Go sorts up to twelve items stably, so with no more keys than that, ties come in one order.
  std::string key() {
    return one_of({"a", "a0", "a1", "b", "b/1", "b/2", "c", R"(c\0)", "d", R"(\377)"});
  }
  std::int64_t lease() { return random_.between(1, 3); }
  std::int64_t revision() { return std::max<std::int64_t>(1, revision_ - random_.between(-1, 25)); }

  std::string keys(bool may_be_open) {
    const std::string end = may_be_open && random_.percent(30) ? R"(\0)" : key();
    return "key: '" + key() + "' " + maybe(55, "range_end: '" + end + "'");
  }

  std::string put() {
    return maybe(99, "key: '" + key() + "'") +
           maybe(90, fmt::format("value: '{}'", random_.below(5))) +
           maybe(20, fmt::format("lease: {}", lease())) + maybe(40, "prev_kv: true") +
           maybe(5, "ignore_value: true") + maybe(8, "ignore_lease: true");
  }

  std::string erase(bool may_be_open) { return keys(may_be_open) + maybe(50, "prev_kv: true"); }

  std::string range() {
    std::string text = keys(true) + maybe(40, fmt::format("limit: {}", random_.below(4))) +
                       maybe(25, fmt::format("revision: {}", revision())) +
                       maybe(40, fmt::format("sort_order: {} sort_target: {}", 1 + random_.below(2),
                                             random_.below(5))) +
                       maybe(15, "keys_only: true") + maybe(10, "count_only: true");
    for (const char* bound : {"min_mod", "max_mod", "min_create", "max_create"}) {
      text += maybe(8, fmt::format("{}_revision: {}", bound, revision()));
    }
    return text;
  }

  std::string compare() {
    const std::vector<std::string> targets{
        fmt::format("target: VERSION version: {}", random_.below(3)),
        fmt::format("target: CREATE create_revision: {}", random_.percent(50) ? 0 : revision()),
        fmt::format("target: MOD mod_revision: {}", revision()),
        fmt::format("target: VALUE value: '{}'", random_.below(5)),
        fmt::format("target: LEASE lease: {}", random_.below(3))};
    return fmt::format("compare {{ {} result: {} {} }} ", keys(true), random_.below(4),
                       random_.pick(targets));
  }

  // At most one step of a branch can be refused, since etcd looks for faults in another order. And
  // it misses some duplicates: after a delete to the end, and of a nested delete.
  std::string txn(int depth) {
    std::string text = maybe(60, compare()) + maybe(20, compare());
    for (const char* branch : {"success", "failure"}) {
      std::vector<std::string> steps{
          "request_range { " + keys(true) + "}", "request_range { " + keys(true) + "limit: 2 }",
          "request_put { key: '" + key() + "' value: 't' prev_kv: true }"};
      if (depth == 2) {
        steps.push_back(random_.percent(50) ? "request_put { " + put() + "}"
                                            : "request_range { " + range() + "}");
        steps.push_back(random_.percent(50) ? "request_txn { " + txn(1) + "}"
                                            : "request_delete_range { " + erase(false) + "}");
      }
      random_.shuffle(steps);
      for (const std::string& step : steps | std::views::take(random_.below(4))) {
        text += std::string(branch) + " { " + step + " } ";
      }
    }
    return text;
  }

  Random random_;
  std::int64_t revision_ = 1;
};

// Takes out what names the server, or counts down.
void generalise(boost::json::value& value) {
  if (boost::json::object* object = value.if_object()) {
    for (const char* name : {"cluster_id", "member_id", "raft_term", "error"}) {
      object->erase(name);
    }
    if (object->contains("grantedTTL")) {
      object->erase("TTL");
    }
    for (auto& member : *object) {
      generalise(member.value());
    }
  } else if (value.is_array()) {
    std::ranges::for_each(value.get_array(), generalise);
  }
}

boost::json::value json_of(const google::protobuf::Message& message) {
  google::protobuf::util::JsonPrintOptions options;
  options.preserve_proto_field_names = true;
  std::string text;
  EXPECT_TRUE(google::protobuf::util::MessageToJsonString(message, &text, options).ok());
  return boost::json::parse(text);
}

struct Side {
  explicit Side(Server::Kind kind)
      : server("default", kind), calls(server.start({"--bcrypt-cost=4"})) {}

  boost::json::value answer(const Step& step, bool by_gateway) {
    const AnyCall call("etcdserverpb." + step.method, step.request);
    boost::json::value answer;
    if (by_gateway) {
      const HttpReply reply = http(server.port(), "/v3/" + step.route,
                                   boost::json::serialize(json_of(*call.request)), calls.token);
      answer = boost::json::parse(reply.body);
      answer.as_object()["failed"] = reply.status != 200;
    } else if (const std::string status = calls.call(call.path, *call.request, *call.response);
               status.empty()) {
      answer = json_of(*call.response);
    } else {
      answer = {{"status", status}};
    }
    generalise(answer);
    return answer;
  }

  // Up to a last put, whatever the batches were.
  boost::json::array events(const std::string& watch) {
    WatchCalls stream(calls);
    stream.create(watch);
    calls.put("z");
    boost::json::array all;
    for (bool done = false; !done;) {
      const pb::WatchResponse response = stream.next();
      done = response.canceled();
      for (const pb::Event& event : response.events()) {
        all.push_back(json_of(event));
        done = event.kv().key() == "z" && event.kv().mod_revision() == revision();
      }
    }
    calls.cancel(stream.stream());
    return all;
  }

  std::int64_t revision() {
    return std::stoll(answer({"KV.Range", "", "key: 'a'"}, false)
                          .at("header")
                          .at("revision")
                          .as_string()
                          .c_str());
  }

  Server server;
  EtcdCalls calls;
};

class Differential : public testing::TestWithParam<std::uint64_t> {
 protected:
  boost::json::value compare(const Step& step) {
    const bool by_gateway = requests.percent(30);
    const boost::json::value expected = etcd.answer(step, by_gateway);
    EXPECT_EQ(skerry.answer(step, by_gateway), expected)
        << step.method << " " << step.request << (by_gateway ? "by the gateway" : "");
    return expected;
  }

  void become(const std::string& user) {
    EXPECT_EQ(log_in(skerry.calls, user, "p"), log_in(etcd.calls, user, "p"));
  }

  Requests requests{GetParam()};
  Side etcd{Server::Kind::kEtcd};
  Side skerry{Server::Kind::kSkerry};
};

INSTANTIATE_TEST_SUITE_P(Seeds, Differential, testing::Values(1, 2, 3));

TEST_P(Differential, KeysLeasesAndWatches) {
  std::int64_t compacted = 1;
  for (int step = 1; step <= 1200 && !HasFailure(); ++step) {
    const Step next = requests.next(etcd.revision());
    if (compare(next).as_object().contains("header") && next.method == "KV.Compact") {
      compacted = std::stoll(next.request.substr(next.request.rfind(' ')));
    }
    if (step % 100 == 0) {
      const std::string watch = requests.watch(std::max<std::int64_t>(compacted, 1) + 1);
      EXPECT_EQ(skerry.events(watch), etcd.events(watch)) << watch;
    }
  }
}

TEST_P(Differential, UsersAndRoles) {
  become("root");
  for (const Step& step :
       std::vector<Step>{{"Auth.AuthEnable", "auth/enable", ""},
                         {"Auth.UserAdd", "auth/user/add", "name: 'root' password: 'p' options {}"},
                         {"Auth.AuthEnable", "auth/enable", ""},
                         {"Auth.RoleAdd", "auth/role/add", "name: 'root'"},
                         {"Auth.UserGrantRole", "auth/user/grant", "user: 'root' role: 'root'"},
                         {"Auth.AuthEnable", "auth/enable", ""},
                         {"KV.Put", "kv/put", "key: 'a'"}}) {
    compare(step);
  }
  for (int round = 0; round < 60 && !HasFailure(); ++round) {
    become("root");
    for (int i = 0; i < 4; ++i) {
      compare(requests.administration());
    }
    become(requests.percent(80) ? "alice" : "bob");
    for (int i = 0; i < 5; ++i) {
      compare(requests.use());
    }
  }
}

}  // namespace
}  // namespace skerry::test
