#include "tests/support/cluster.h"

namespace skerry::test {
namespace {

// What a user sees for a script of commands.
std::string transcript(Server::Kind kind) {
  Server server("default", kind);
  server.start();
  std::string seen;
  const auto etcdctl = [&](const Arguments& arguments, const std::string& input = "") {
    const Finished finished = run(server.etcdctl(arguments), input);
    seen += finished.out +
            finished.err.substr(std::min(finished.err.find("Error:"), finished.err.size()));
  };
  etcdctl({"put", "b", "1"});
  etcdctl({"put", "a", "2"});
  etcdctl({"put", "b", "3", "--prev-kv"});
  etcdctl({"put", "b", "--ignore-value"});
  etcdctl({"put", "c", "--ignore-value"});
  etcdctl({"get", "", "--prefix"});
  etcdctl({"get", "a", "--from-key", "--sort-by=MODIFY", "--order=DESCEND", "--limit=1"});
  etcdctl({"get", "b", "--rev=2"});
  etcdctl({"get", "b", "--rev=99"});
  etcdctl({"txn"}, "value(\"a\") = \"2\"\n\nput c yes\nget c\n\nput c no\n\n");
  etcdctl({"txn"}, "mod(\"a\") > \"9\"\n\nput c yes\n\ndel c\n\n");
  etcdctl({"del", "a", "z", "--prev-kv"});
  Process watch(server.etcdctl({"watch", "", "--prefix", "--rev=2", "--prev-kv"}));
  etcdctl({"put", "last", "the end"});
  EXPECT_TRUE(watch.says("the end\n"));
  seen += watch.out();
  etcdctl({"compact", "4"});
  etcdctl({"get", "b", "--rev=3"});
  return seen;
}

TEST(Etcdctl, ShowsTheSameForSkerryAsForEtcd) {
  const std::string seen = transcript(Server::Kind::kSkerry);
  EXPECT_EQ(seen, transcript(Server::Kind::kEtcd));
  EXPECT_CONTAINS(seen, "SUCCESS\n\nOK\n\nc\nyes\n");
}

TEST(Etcdctl, MakeMirrorCopiesEtcdIntoSkerryAndFollowsIt) {
  Server etcd("source", Server::Kind::kEtcd);
  Server node;
  etcd.start();
  node.start();
  Contents expected;
  for (int batch = 0; batch < 12; ++batch) {
    std::string script = "\n";
    for (int i = 0; i < 100; ++i) {
      const std::string key = "/data/" + std::to_string(100 * batch + i);
      script += "put " + key + " " + (expected[key] = std::to_string(i)) + "\n";
    }
    output_of(etcd.etcdctl({"txn"}), script + "\n\n");
  }
  const Process mirror(etcd.etcdctl({"make-mirror", "--prefix=/data/", node.url()}));
  ASSERT_TRUE(eventually([&] { return contents_of(node) == expected; })) << mirror.err();

  output_of(etcd.etcdctl({"del", "/data/7"}));
  output_of(etcd.etcdctl({"put", "/data/new", "later"}));
  expected.erase("/data/7");
  expected["/data/new"] = "later";
  EXPECT_TRUE(eventually([&] { return contents_of(node) == expected; })) << mirror.err();

  etcd.stop();
  node.stop();
  EXPECT_CONTAINS(
      run({kSkerry, "serve", "--data-dir", etcd.data_dir(), "--listen-client-urls", node.url()})
          .err,
      "holds etcd's data");
}

}  // namespace
}  // namespace skerry::test
