// `skerry import --from-etcd`, from a real etcd.

#include <gtest/gtest.h>

#include <chrono>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "tests/rpc/etcd/etcd_calls.h"
#include "tests/support/cluster.h"

namespace skerry::test {
namespace {

class LiveImport : public testing::Test {
 protected:
  static void each_of(const Arguments& etcdctl, const std::vector<Arguments>& steps) {
    for (const Arguments& step : steps) {
      output_of(etcdctl + step);
    }
  }

  Finished import(const Arguments& flags = {}) const {
    return run(node.skerry(Arguments{"import", "--from-etcd", etcd.url()} + flags));
  }
  // In hex.
  std::string grant(int seconds) const {
    return output_of(etcd.etcdctl({"lease", "grant", std::to_string(seconds)})).substr(6, 16);
  }
  static kv::LeaseId id_of(const std::string& hex) { return std::stoll(hex, nullptr, 16); }

  Contents fill(int keys, std::size_t bytes, const std::string& prefix) {
    Contents contents;
    EtcdCalls calls(etcd);
    for (int i = 0; i < keys; ++i) {
      const std::string key = prefix + std::to_string(1000 + i);
      calls.put(key, contents[key] = std::to_string(i) + std::string(bytes, '\xff'));
    }
    return contents;
  }

  Server etcd{"etcd", Server::Kind::kEtcd};
  Server node;
};

TEST_F(LiveImport, CopiesSmallAndLargeValuesAndRefusesOldRevisionsInBothModels) {
  etcd.start();
  // After the small ones a page is long, so the large ones overfill it.
  Contents contents = fill(40, 1, "a");
  contents.merge(fill(20, 1'000'000, "b"));
  EtcdCalls(etcd).put(std::string(1, '\0'), contents[std::string(1, '\0')] = "");
  for (const char* model : {"--model=dismerge", "--model=mergeable"}) {
    Server target;
    target.start({model});
    EtcdCalls calls(target);
    WatchCalls early(calls);
    early.create(R"(key: "a1000" start_revision: 63)");
    for (int again = 0; again < 2; ++again) {
      EXPECT_EQ(output_of(target.skerry({"import", "--from-etcd", etcd.url()})),
                "imported 61 keys, 0 leases, 0 roles and 0 users from revision 62\n");
      EXPECT_TRUE(contents_of(target) == contents);
    }
    EXPECT_CONTAINS(early.next_brief(), "canceled compacted");
    for (const char* revision : {"--rev=30", "--rev=63", "--rev=9000"}) {
      EXPECT_CONTAINS(run(target.etcdctl({"watch", "a", revision})).err, "has been compacted");
    }
  }
}

TEST_F(LiveImport, LeasesKeepTheirIdsTermsTimeLeftAndPlacesInAQueue) {
  etcd.start();
  node.start();
  const std::string held = grant(600);
  const std::string keyless = grant(900);
  const std::string brief = grant(8);
  each_of(etcd.etcdctl({}), {{"put", "lock/z", "holder", "--lease", held},
                             {"put", "lock/a", "waiter", "--lease", held},
                             {"put", "brief", "", "--lease", brief}});
  ASSERT_TRUE(eventually([&] {
    return output_of(etcd.etcdctl({"lease", "timetolive", held})).find("remaining(597s)") !=
           std::string::npos;
  }));
  for (int again = 0; again < 2; ++again) {
    ASSERT_EQ(import().code, 0);
    const kv::Lease lease = must(node.client().inspect_lease(id_of(held)));
    EXPECT_EQ(lease.granted_seconds, 600);
    EXPECT_LE(lease.remaining_seconds, 597);
    EXPECT_GT(lease.remaining_seconds, 500);
    EXPECT_EQ(lease.keys, (std::vector<std::string>{"lock/a", "lock/z"}));
  }
  EXPECT_EQ(output_of(node.etcdctl({"get", "lock/", "--prefix", "--sort-by=CREATE",
                                    "--order=ASCEND", "--print-value-only"})),
            "holder\nwaiter\n");
  EXPECT_CONTAINS(output_of(node.etcdctl({"lease", "keep-alive", "--once", keyless})), "TTL(900)");
  EXPECT_TRUE(eventually([&] { return !contents_of(node).contains("brief"); }));
}

TEST_F(LiveImport, GoesOnThroughWritesACompactionAnEndedLeaseAndABrokenConnection) {
  etcd.start();
  node.start();
  for (const bool compacts : {false, true}) {
    call(node, {kv::DeleteRequest{}});
    output_of(etcd.etcdctl({"del", "", "--prefix"}));
    Contents contents = fill(200, 20'000, "k");
    const std::string lease = grant(600);
    output_of(etcd.etcdctl({"put", "a", "leased", "--lease", lease}));

    net::LoopThread thread;
    std::unique_ptr<net::Proxy> proxy;
    const std::string url = thread.run([&] {
      proxy = must(net::Proxy::open(thread.loop()));
      proxy->forward_to(must(net::Address::parse(etcd.url())));
      proxy->limit(100'000);
      return proxy->address().url();
    });
    Process importer(node.skerry({"import", "--from-etcd", url, "--timeout=2s"}));
    EXPECT_TRUE(eventually([&] { return thread.run([&] { return proxy->bytes() > 100'000; }); }));
    each_of(etcd.etcdctl({}), {{"lease", "revoke", lease},
                               {"del", "k1000"},
                               {"put", "k1001", "new"},
                               {"put", "k1199", "new"}});
    EtcdCalls calls(etcd);
    const std::int64_t revision = calls.put("b", "new");
    if (compacts) {
      calls.compact(revision);
      contents.erase("k1000");
      contents["b"] = contents["k1001"] = contents["k1199"] = "new";
    }
    thread.run([&] {
      proxy->cut();
      proxy->limit(0);
    });
    EXPECT_TRUE(importer.running());
    std::this_thread::sleep_for(std::chrono::milliseconds(300));
    thread.run([&] { proxy->heal(); });
    EXPECT_EQ(importer.wait(), 0) << importer.err();
    EXPECT_TRUE(contents_of(node) == contents) << compacts;
    EXPECT_EQ(importer.err().find("leases ended during the import") == std::string::npos, compacts);
    thread.run([&] { proxy.reset(); });
  }
}

TEST_F(LiveImport, LogsInOverTlsAndCarriesAccountsWithoutOpeningThem) {
  const Scratch pki;
  output_of({SKERRY_SOURCE_DIR "/tests/support/certificates.sh", pki.path(""), "etcd", "root"});
  const std::string url = "https://127.0.0.1:" + std::to_string(etcd.port());
  etcd.start({"--listen-client-urls", url, "--advertise-client-urls", url, "--client-cert-auth",
              "--cert-file", pki.path("etcd.pem"), "--key-file", pki.path("etcd.key"),
              "--trusted-ca-file", pki.path("ca.pem"), "--bcrypt-cost=4"});
  each_of({kEtcdctl, "--endpoints", url, "--cacert", pki.path("ca.pem"), "--cert",
           pki.path("root.pem"), "--key", pki.path("root.key")},
          {{"put", "app/k", "v"},
           {"role", "add", "reader"},
           {"role", "grant-permission", "reader", "read", "app/", "--prefix"},
           {"user", "add", "ann:old"},
           {"user", "grant-role", "ann", "reader"},
           {"user", "add", "root:secret"},
           {"user", "grant-role", "root", "root"},
           {"auth", "enable"}});
  node.start({"--bcrypt-cost=4"});
  const Arguments bare =
      node.skerry({"import", "--from-etcd", url, "--etcd-cacert", pki.path("ca.pem")});
  const Arguments certified =
      bare + Arguments{"--etcd-cert", pki.path("root.pem"), "--etcd-key", pki.path("root.key")};
  EXPECT_EQ(run(bare).code, 3);
  EXPECT_CONTAINS(run(certified + Arguments{"--etcd-user=root:wrong"}).err,
                  "authentication failed");
  EXPECT_CONTAINS(run(certified + Arguments{"--etcd-user=ann:old"}).err, "permission denied");
  EXPECT_EQ(must(node.client().heads()).revision, 1);

  const Finished first = run(certified + Arguments{"--etcd-user=root:secret"});
  EXPECT_CONTAINS(first.out, "1 keys, 0 leases, 1 roles and 2 users");
  EXPECT_CONTAINS(first.err, "the passwords of \"ann\",");
  EXPECT_CONTAINS(first.err, "on in etcd and OFF here");
  EXPECT_CONTAINS(run(certified).err, "on in etcd and OFF here");

  output_of(node.etcdctl({"auth", "enable"}));
  for (const char* login : {"--user=ann:old", "--user=ann:"}) {
    EXPECT_EQ(run(node.skerry({"get", "app/k", login})).code, 4);
  }
  output_of(node.etcdctl({"--user=root:secret", "user", "passwd", "ann", "--interactive=false"}),
            "new\n");
  EXPECT_CONTAINS(run(certified + Arguments{"--user=ann:new"}).err, "takes root");
  const Finished again = run(certified + Arguments{"--user=root:secret"});
  EXPECT_EQ(again.code, 0);
  EXPECT_EQ(again.err.find("OFF"), std::string::npos);
  EXPECT_EQ(output_of(node.skerry({"get", "app/k", "--user=ann:new"})), "app/k\nv\n");
  EXPECT_EQ(run(node.skerry({"put", "app/k", "w", "--user=ann:new"})).code, 4);
}

TEST_F(LiveImport, ANameThatTheNodeHasAlreadyGainsNothingAndGivesNothing) {
  each_of(etcd.start({"--bcrypt-cost=4"}).etcdctl({}),
          {{"role", "add", "app"},
           {"role", "grant-permission", "app", "read", "narrow"},
           {"role", "add", "begun"},
           {"role", "grant-permission", "begun", "read", "rest"},
           {"user", "add", "ann:x"},
           {"user", "grant-role", "ann", "root"},
           {"user", "add", "bob:x"},
           {"user", "grant-role", "bob", "app"},
           {"user", "grant-role", "bob", "begun"}});
  each_of(node.start({"--bcrypt-cost=4"}).etcdctl({}),
          {{"role", "add", "app"},
           {"role", "grant-permission", "app", "readwrite", "wide"},
           {"role", "add", "begun"},
           {"user", "add", "ann:own"}});
  const Finished finished = import();
  EXPECT_CONTAINS(finished.err, R"(the role "app", since the node has one)");
  EXPECT_CONTAINS(finished.err, R"(the roles "root" of the user "ann")");
  EXPECT_CONTAINS(finished.err, R"(the roles "app" of the user "bob")");
  EXPECT_EQ(output_of(node.etcdctl({"user", "get", "ann"})), "User: ann\nRoles:\n");
  EXPECT_EQ(output_of(node.etcdctl({"user", "get", "bob"})), "User: bob\nRoles: begun\n");
  EXPECT_CONTAINS(output_of(node.etcdctl({"role", "get", "begun"})), "rest");
  EXPECT_EQ(output_of(node.etcdctl({"role", "get", "app"})).find("narrow"), std::string::npos);
}

TEST_F(LiveImport, NamesWhatTheNodeRefusesAndWhatItHasBesides) {
  must(node.start({"--max-request-bytes=100000"}).client().put("own", "v"));
  const Finished unreachable = import();
  EXPECT_EQ(unreachable.code, 3);
  EXPECT_CONTAINS(unreachable.err, "etcd at " + etcd.url() + " does not answer");
  etcd.start();
  fill(1, 200'000, "large");
  Contents contents = fill(2, 1, "small");
  const Finished finished = import({"--json"});
  EXPECT_EQ(finished.code, 4);
  EXPECT_CONTAINS(finished.out, R"({"imported":2,"refused":1,)");
  EXPECT_CONTAINS(finished.err, "Not carried: the key \"large1000\"");
  EXPECT_CONTAINS(finished.err, "1 more keys than were imported");
  contents["own"] = "v";
  EXPECT_EQ(contents_of(node), contents);
}

}  // namespace
}  // namespace skerry::test
