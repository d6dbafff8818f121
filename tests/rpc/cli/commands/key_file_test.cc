// Dumps of a real etcd, and exports, as `skerry import` takes them.

#include <gtest/gtest.h>

#include <regex>
#include <string>

#include "tests/support/cluster.h"

namespace skerry::test {
namespace {

class ImportOfFile : public testing::Test {
 protected:
  ImportOfFile() {
    etcd.start();
    for (const auto& [key, value] : contents) {
      output_of(etcd.etcdctl({"put", key, value}));
    }
    must(node.start().client().put("b", "own"));
  }

  std::string dump(const Arguments& flags = {"", "--prefix"}) const {
    return output_of(etcd.etcdctl(Arguments{"get", "-wjson"} + flags));
  }
  Finished import(const std::string& text, const Arguments& flags = {}) const {
    return run(node.skerry(Arguments{"import", "-"} + flags), text);
  }
  void expect_refused(const std::string& text, const std::string& words) const {
    const Finished finished = import(text);
    EXPECT_EQ(finished.code, 2) << text;
    EXPECT_CONTAINS(finished.err, words);
    EXPECT_EQ(contents_of(node), (Contents{{"b", "own"}})) << text;
  }
  kv::LeaseId lease_of(const std::string& key) const {
    return must(must(node.client().get(key))).lease;
  }

  const Contents contents{{"a", ""}, {"b", "two"}, {"c", "three"}, {"d", "four"}};
  Server etcd{"etcd", Server::Kind::kEtcd};
  Server node;
};

TEST_F(ImportOfFile, ADumpThatLacksKeysOrValuesIsRefusedWithTheReason) {
  const std::string whole = dump();
  const std::string first_two = dump({"", "--prefix", "--limit=2"});
  expect_refused(dump({"", "--prefix", "--keys-only"}), "--keys-only");
  expect_refused(whole + dump({"c", "--keys-only"}), "line 2: none of its keys has a value");
  expect_refused(first_two, "lacks 2 keys of its range, and stops at \"b\"");
  expect_refused(first_two + dump({"d", "--from-key"}), "lacks 2 keys");
  expect_refused(first_two + dump({"a", "c"}), "lacks 2 keys");
  expect_refused(std::regex_replace(whole, std::regex(R"("kvs":\[.*\],)"), ""), "--count-only");
  expect_refused(whole.substr(0, whole.size() / 2), "cut short");
  expect_refused(output_of(node.skerry({"get", "b", "--json", "--keys-only"})), "--keys-only");
  expect_refused(output_of(node.skerry({"get", "b", "--json", "--count-only"})), "--count-only");
}

TEST_F(ImportOfFile, TheExportOfAnEmptyStoreIsTakenWithANote) {
  const Finished finished = import(output_of(node.skerry({"export", "--prefix=none"})));
  EXPECT_EQ(finished.code, 0);
  EXPECT_CONTAINS(finished.err, "is empty");
}

TEST_F(ImportOfFile, ADumpTakesRootOnlyWhereEtcdsRevisionsCouldBeMisread) {
  for (const Arguments& step : {Arguments{"user", "add", "root:r"},
                                {"user", "grant-role", "root", "root"},
                                {"user", "add", "ann:a"},
                                {"role", "add", "all"},
                                {"role", "grant-permission", "all", "readwrite", "a", "z"},
                                {"user", "grant-role", "ann", "all"},
                                {"auth", "enable"}}) {
    output_of(node.etcdctl(step));
  }
  EXPECT_CONTAINS(import(dump(), {"--user=ann:a"}).err, "takes root");
  EXPECT_EQ(import(dump(), {"--user=root:r"}).code, 0);
  EXPECT_EQ(import(dump(), {"--user=ann:a"}).code, 0);
}

TEST_F(ImportOfFile, OtherOutputsOfEtcdctlAreRefused) {
  for (const char* format : {"-wsimple", "-wfields", "--hex"}) {
    expect_refused(output_of(etcd.etcdctl({"get", "", "--prefix", format})), "-w json");
  }
  expect_refused(output_of(etcd.etcdctl({"get", "", "--prefix", "-wprotobuf"})), "is not");
  expect_refused(output_of(etcd.etcdctl({"member", "list", "-wjson"})), "not the output of");
  const std::string whole = dump();
  expect_refused(whole.substr(whole.find('['), whole.rfind(']') + 1 - whole.find('[')),
                 "may be in base64");
  expect_refused(output_of(etcd.etcdctl({"del", "c", "--prev-kv", "-wjson"})), "\"deleted\"");
  output_of(etcd.etcdctl({"put", "b", "changed"}));
  expect_refused(whole + dump(), "\"b\" comes again");
}

TEST_F(ImportOfFile, PagesAndPartsThatAddUpAreTakenWithTheirEmptyValues) {
  const std::string first_two = dump({"", "--prefix", "--limit=2"});
  for (const std::string& text :
       {dump({"", "--prefix", "--hex"}), first_two + dump({"c", "--from-key"}),
        first_two + dump({"b", "--from-key"}), dump({"c", "--from-key"}) + dump({"a", "c"}),
        dump() + "\xef\xbb\xbf" + dump()}) {
    call(node, {kv::DeleteRequest{}});
    EXPECT_EQ(import(text).out, "imported 4 keys\n") << text;
    EXPECT_EQ(contents_of(node), contents);
  }
  call(node, {kv::DeleteRequest{}});
  EXPECT_EQ(import(dump({"a"}), {"--all-empty"}).code, 0);
  EXPECT_EQ(contents_of(node), (Contents{{"a", ""}}));
}

TEST_F(ImportOfFile, EtcdsRevisionsAreRefusedAlsoAfterACrashAndARestore) {
  ASSERT_EQ(import(dump()).code, 0);
  const Scratch scratch;
  output_of(node.skerry({"backup", scratch.path("backup")}));
  Server restored;
  output_of({kSkerry, "restore", scratch.path("backup"), "--data-dir", restored.data_dir()});
  node.stop(SIGKILL);
  for (Server* each : {&node, &restored}) {
    EXPECT_EQ(contents_of(each->start()), contents);
    for (const char* revision : {"--rev=3", "--rev=6", "--rev=5000"}) {
      EXPECT_CONTAINS(run(each->etcdctl({"watch", "b", revision})).err, "has been compacted");
    }
  }
}

TEST_F(ImportOfFile, ALeasedKeyBecomesPermanentOnlyIfAsked) {
  const std::string id = output_of(etcd.etcdctl({"lease", "grant", "600"})).substr(6, 16);
  output_of(etcd.etcdctl({"put", "lock", "", "--lease", id}));
  EXPECT_CONTAINS(import(dump(), {"--leased-keys=skip"}).err, "1 keys that had a lease");
  EXPECT_EQ(contents_of(node), contents);
  EXPECT_CONTAINS(import(dump(), {"--leased-keys=permanent"}).err, "now have none");
  EXPECT_EQ(lease_of("lock"), 0);
  EXPECT_CONTAINS(import(dump()).err, "granted for 60 s");
  EXPECT_EQ(lease_of("lock"), std::stoll(id, nullptr, 16));

  const std::string exported = output_of(node.skerry({"export"}));
  output_of(node.skerry({"lease", "revoke", id}));
  EXPECT_EQ(import(exported, {"--lease-ttl=2s"}).out, "imported 5 keys\n");
  EXPECT_TRUE(eventually([&] { return contents_of(node) == contents; }));
}

TEST_F(ImportOfFile, NoRowOrFieldIsDroppedInSilence) {
  expect_refused(R"({"key": "k", "value": "", "lease": 7.5e18})", "\"lease\" is not");
  expect_refused(R"({"key": "k", "value": "", "lease": "soon"})", "\"lease\" is not");
  expect_refused(R"({"key": "k", "value": "", "value_base64": "eA=="})", "has both");
  expect_refused(R"({"key": "j", "value": "\":", "key": "k", "value": ""})", "two fields");
  const Finished finished = import(R"({"key": "k", "value": "\\\":1", "ttl\u001b": 5}
      {"key": "compact_rev_key\u0000x", "value": "reserved"}
      {"key": "k", "value": "2", "lease": 0}
      {"key": "last", "value": "3"})");
  EXPECT_EQ(finished.code, 4);
  EXPECT_EQ(finished.out, "imported 2 keys\n");
  EXPECT_CONTAINS(finished.err, R"(the field "ttl\x1b")");
  EXPECT_CONTAINS(finished.err, "comes again later in the file, such as \"k\"");
  EXPECT_CONTAINS(finished.err, R"(the key "compact_rev_key\x00x")");
  EXPECT_EQ(contents_of(node), (Contents{{"b", "own"}, {"k", "2"}, {"last", "3"}}));
}

}  // namespace
}  // namespace skerry::test
