// Every call of every protocol, as nobody, as a user without the right, and as one with it.

#include <capnp/dynamic.h>
#include <capnp/ez-rpc.h>
#include <google/protobuf/util/json_util.h>
#include <gtest/gtest.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <regex>
#include <string>
#include <vector>

#include "net/capnp/frames.h"
#include "rpc/capnp/skerry.capnp.h"
#include "tests/rpc/server/any_call.h"
#include "tests/support/http.h"
#include "tests/support/results.h"
#include "tests/support/servers.h"

namespace skerry::test {
namespace {

enum Who : std::uint8_t { kAnyone, kAnyUser, kHolder, kRoot };

struct Rule {
  Who who;
  std::string route{};
  std::string request{};
};

// `holder` may read and write keys that start with k, and lease 7 has one of those.
const std::map<std::string, Rule> kEtcdRules{
    {"etcdserverpb.KV.Range", {kHolder, "kv/range", "key: 'k'"}},
    {"etcdserverpb.KV.RangeStream", {kHolder, "", "key: 'k'"}},
    {"etcdserverpb.KV.Put", {kHolder, "kv/put", "key: 'k2'"}},
    {"etcdserverpb.KV.DeleteRange", {kHolder, "kv/deleterange", "key: 'k2'"}},
    {"etcdserverpb.KV.Txn",
     {kHolder, "kv/txn", "failure { request_txn { success { request_range { key: 'k' } } } }"}},
    {"etcdserverpb.KV.Compact", {kRoot, "kv/compaction", "revision: 1"}},
    {"etcdserverpb.Watch.Watch", {kHolder, "watch", "create_request { key: 'k' }"}},
    {"etcdserverpb.Lease.LeaseGrant", {kAnyUser, "lease/grant", "TTL: 600"}},
    {"etcdserverpb.Lease.LeaseRevoke", {kHolder, "lease/revoke", "ID: 7"}},
    {"etcdserverpb.Lease.LeaseKeepAlive", {kHolder, "lease/keepalive", "ID: 7"}},
    {"etcdserverpb.Lease.LeaseTimeToLive", {kHolder, "lease/timetolive", "ID: 7 keys: true"}},
    {"etcdserverpb.Lease.LeaseLeases", {kHolder, "lease/leases"}},
    {"etcdserverpb.Cluster.MemberList", {kAnyUser, "cluster/member/list"}},
    {"etcdserverpb.Cluster.MemberAdd", {kRoot, "cluster/member/add"}},
    {"etcdserverpb.Cluster.MemberUpdate", {kRoot, "cluster/member/update"}},
    {"etcdserverpb.Cluster.MemberPromote", {kRoot, "cluster/member/promote"}},
    {"etcdserverpb.Cluster.MemberRemove", {kRoot, "cluster/member/remove"}},
    {"etcdserverpb.Maintenance.Status", {kAnyUser, "maintenance/status"}},
    {"etcdserverpb.Maintenance.Alarm", {kRoot, "maintenance/alarm", "action: DEACTIVATE"}},
    {"etcdserverpb.Maintenance.Defragment", {kRoot, "maintenance/defragment"}},
    {"etcdserverpb.Maintenance.Hash", {kRoot, "maintenance/hash"}},
    {"etcdserverpb.Maintenance.HashKV", {kRoot, "maintenance/hashkv"}},
    {"etcdserverpb.Maintenance.Snapshot", {kRoot, "maintenance/snapshot"}},
    {"etcdserverpb.Maintenance.MoveLeader", {kRoot, "maintenance/transfer-leadership"}},
    {"etcdserverpb.Maintenance.Downgrade", {kRoot, "maintenance/downgrade"}},
    {"etcdserverpb.Auth.Authenticate",
     {kAnyone, "auth/authenticate", "name: 'other' password: 'p'"}},
    {"etcdserverpb.Auth.AuthStatus", {kAnyUser, "auth/status"}},
    {"etcdserverpb.Auth.AuthEnable", {kRoot, "auth/enable"}},
    {"etcdserverpb.Auth.AuthDisable", {kRoot, "auth/disable"}},
    {"etcdserverpb.Auth.UserAdd", {kRoot, "auth/user/add", "name: 'other'"}},
    {"etcdserverpb.Auth.UserGet", {kRoot, "auth/user/get", "name: 'root'"}},
    {"etcdserverpb.Auth.UserList", {kRoot, "auth/user/list"}},
    {"etcdserverpb.Auth.UserDelete", {kRoot, "auth/user/delete"}},
    {"etcdserverpb.Auth.UserChangePassword", {kRoot, "auth/user/changepw"}},
    {"etcdserverpb.Auth.UserGrantRole", {kRoot, "auth/user/grant"}},
    {"etcdserverpb.Auth.UserRevokeRole", {kRoot, "auth/user/revoke"}},
    {"etcdserverpb.Auth.RoleAdd", {kRoot, "auth/role/add"}},
    {"etcdserverpb.Auth.RoleGet", {kRoot, "auth/role/get", "role: 'root'"}},
    {"etcdserverpb.Auth.RoleList", {kRoot, "auth/role/list"}},
    {"etcdserverpb.Auth.RoleDelete", {kRoot, "auth/role/delete"}},
    {"etcdserverpb.Auth.RoleGrantPermission", {kRoot, "auth/role/grant"}},
    {"etcdserverpb.Auth.RoleRevokePermission", {kRoot, "auth/role/revoke"}},
    {"v3lockpb.Lock.Lock", {kHolder, "lock/lock", "name: 'kl' lease: 7"}},
    {"v3lockpb.Lock.Unlock", {kHolder, "lock/unlock", "key: 'kl/7'"}},
    {"v3electionpb.Election.Campaign", {kHolder, "election/campaign", "name: 'ke' lease: 7"}},
    {"v3electionpb.Election.Proclaim", {kHolder, "election/proclaim", "leader { key: 'ke/7' }"}},
    {"v3electionpb.Election.Leader", {kHolder, "election/leader", "name: 'k'"}},
    {"v3electionpb.Election.Observe", {kHolder, "election/observe", "name: 'k'"}},
    {"v3electionpb.Election.Resign", {kHolder, "election/resign", "leader { key: 'ke/7' }"}},
    {"grpc.health.v1.Health.Check", {kAnyone}},
    {"grpc.health.v1.Health.Watch", {kAnyone}},
};

const std::map<std::string, Who> kNativeRules{
    {"range", kHolder},        {"put", kHolder},         {"delete", kHolder},
    {"txn", kHolder},          {"increment", kHolder},   {"batch", kHolder},
    {"watch", kHolder},        {"status", kAnyUser},     {"login", kAnyone},
    {"grantLease", kAnyUser},  {"keepAlive", kHolder},   {"revokeLease", kHolder},
    {"inspectLease", kHolder}, {"listLeases", kHolder},  {"heads", kAnyUser},
    {"replication", kAnyUser}, {"resolve", kAnyUser},    {"log", kRoot},
    {"show", kRoot},           {"diff", kHolder},        {"conflicts", kHolder},
    {"history", kHolder},      {"compact", kRoot},       {"backup", kRoot},
    {"revert", kRoot},         {"skipRevisions", kRoot}, {"resolveConflict", kHolder}};

// By Who: the least user who may make such a call.
const std::array<std::string, 4> kUsers{"", "other", "holder", "root"};

class EveryCall : public testing::Test {
 protected:
  EveryCall() {
    for (const char* user : {"root", "holder", "other"}) {
      as_root("Auth.UserAdd", std::string("password: 'p' name: '") + user + "'");
    }
    as_root("Auth.RoleAdd", "name: 'holding'");
    as_root("Auth.RoleGrantPermission",
            "name: 'holding' perm { permType: READWRITE key: 'k' range_end: 'l' }");
    as_root("Auth.UserGrantRole", "user: 'holder' role: 'holding'");
    as_root("Auth.UserGrantRole", "user: 'root' role: 'root'");
    reset();
    for (const Who who : {kAnyUser, kHolder, kRoot}) {
      EXPECT_EQ(log_in(grpc, kUsers[who], "p"), "");
      tokens[who] = grpc.token;
    }
  }

  void as_root(const std::string& name, const std::string& text) {
    const AnyCall call("etcdserverpb." + name, text);
    grpc.token = tokens[kRoot];
    grpc.call(call.path, *call.request, *call.response);
  }

  // Puts back what an allowed call may have taken away.
  void reset() {
    as_root("Lease.LeaseGrant", "ID: 7 TTL: 600");
    as_root("KV.Put", "key: 'k/leased' lease: 7");
    as_root("Auth.AuthEnable", "");
  }

  // `attempt` returns all that the caller is told.
  void expect_rule(const std::string& name, Who least,
                   const std::function<std::string(Who)>& attempt) {
    for (const Who who : {kAnyone, kAnyUser, kHolder, kRoot}) {
      const std::string told = attempt(who);
      const bool refused = std::regex_search(
          told, std::regex("permission denied|user name is empty|code = (denied|unauthenticated)"));
      EXPECT_EQ(refused, who < least)
          << name << " as \"" << kUsers[who] << "\": " << told.substr(0, 300);
      reset();
    }
  }

  Server server;
  GrpcClient grpc{server.start({"--bcrypt-cost=4"}).port()};
  std::array<std::string, 4> tokens;
};

TEST_F(EveryCall, OfEtcdsHasARuleAndKeepsItOverGrpcAndTheGateway) {
  const std::string metrics = http(server.port(), "/metrics").body;
  const std::regex served(R"re(started_total\{grpc_service="([^"]+)",grpc_method="([^"]+)")re");
  std::size_t methods = 0;
  for (std::sregex_iterator match(metrics.begin(), metrics.end(), served), end; match != end;
       ++match, ++methods) {
    const std::string name = match->str(1) + "." + match->str(2);
    ASSERT_TRUE(kEtcdRules.contains(name)) << name << " has no rule";
    const Rule& rule = kEtcdRules.at(name);
    const AnyCall call(name, rule.request);
    expect_rule(name, rule.who, [&](Who who) {
      grpc.token = tokens[who];
      GrpcClient::Stream& stream = grpc.open(call.path);
      grpc.send(stream, *call.request);
      const std::string told = grpc.receive(stream, *call.response)
                                   ? call.response->ShortDebugString()
                                   : grpc.status(stream);
      grpc.cancel(stream);
      return told;
    });

    std::string body;
    ASSERT_TRUE(google::protobuf::util::MessageToJsonString(*call.request, &body).ok());
    if (!rule.route.empty()) {
      expect_rule(rule.route, rule.who, [&](Who who) {
        const Socket socket(server.port());
        socket.send("POST /v3/" + rule.route + " HTTP/1.1\r\nAuthorization: " + tokens[who] +
                    "\r\nContent-Length: " + std::to_string(body.size()) + "\r\n\r\n" + body);
        const std::string told = receive_until(socket, "}");
        EXPECT_EQ(told.find("\"Not Found\"}"), std::string::npos) << rule.route;
        return told;
      });
    }
  }
  EXPECT_EQ(methods, kEtcdRules.size());
}

TEST_F(EveryCall, AListOfLeasesTakesTheRightToReadTheKeysOfAll) {
  const auto lists = [&](const std::string& user) {
    return run(server.skerry({"lease", "list", "--user", user + ":p"})).code == 0;
  };
  as_root("Lease.LeaseGrant", "ID: 8 TTL: 600");
  EXPECT_TRUE(lists("holder"));
  as_root("KV.Put", "key: 'secret' lease: 8");
  EXPECT_FALSE(lists("holder"));
  as_root("Auth.RoleGrantPermission", "name: 'holding' perm { permType: WRITE key: 'secret' }");
  EXPECT_FALSE(lists("holder"));
  as_root("Auth.RoleGrantPermission", "name: 'holding' perm { permType: READ key: 'secret' }");
  EXPECT_TRUE(lists("holder"));
  as_root("KV.DeleteRange", "key: 'k' range_end: 't'");
  EXPECT_TRUE(lists("other"));
}

void aim_at_the_key(capnp::DynamicStruct::Builder parameters) {
  for (const capnp::StructSchema::Field field : parameters.getSchema().getNonUnionFields()) {
    const std::string name = field.getProto().getName();
    if (name == "key") {
      parameters.set(field, capnp::Data::Reader(net::data_of("k")));
    } else if (name == "keys") {
      aim_at_the_key(parameters.init(field).as<capnp::DynamicStruct>());
    } else if (name == "failure" || name == "requests") {
      aim_at_the_key(parameters.init(field, 1)
                         .as<capnp::DynamicList>()[0]
                         .as<capnp::DynamicStruct>()
                         .init("range")
                         .as<capnp::DynamicStruct>());
    } else if (name == "id" && field.getType().isStruct()) {
      parameters.init(field).as<capnp::DynamicStruct>().init("hash", 32);
    } else if (name == "id" || name == "withKeys") {
      parameters.set(
          field, name == "id" ? capnp::DynamicValue::Reader(7) : capnp::DynamicValue::Reader(true));
    } else if (name == "user" || name == "password") {
      parameters.set(field, name == "user" ? "other" : "p");
    }
  }
}

TEST_F(EveryCall, OfTheNativeApiHasARuleAndKeepsIt) {
  capnp::EzRpcClient client("127.0.0.1", server.port());
  std::vector<api::Store::Client> stores;
  stores.push_back(client.getMain<api::Store>());
  for (const Who who : {kAnyUser, kHolder, kRoot}) {
    auto login = stores[0].loginRequest();
    login.setUser(kUsers[who]);
    login.setPassword("p");
    stores.push_back(login.send().getStore());
  }
  for (const auto method : capnp::Schema::from<api::Store>().getMethods()) {
    const std::string name = method.getProto().getName();
    ASSERT_TRUE(kNativeRules.contains(name)) << name << " has no rule";
    expect_rule(name, kNativeRules.at(name), [&](Who who) {
      auto request =
          capnp::DynamicCapability::Client(api::Store::Client(stores[who])).newRequest(method);
      aim_at_the_key(request);
      return std::string(kj::str(request.send().wait(client.getWaitScope())).cStr());
    });
  }
}

}  // namespace
}  // namespace skerry::test
