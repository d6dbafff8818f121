// backup, restore, verify, stats, export and import.

#include <gtest/gtest.h>

#include <regex>
#include <string>

#include "tests/support/cluster.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

using namespace std::string_literals;

const Contents kOdd{{"a", ""}, {"tórshavn", "two\nlines"}, {"\xff\0"s, "\0\xfe"s}};

class Operations : public testing::Test {
 protected:
  Operations() {
    Client client = source.start().client();
    must(client.put("a", "overwritten"));
    for (const auto& [key, value] : kOdd) {
      must(client.put(key, value));
    }
  }

  Scratch scratch;
  std::string file = scratch.path("file");
  Server source;
  Server target;
};

TEST_F(Operations, ABackupRestoresWholeAndRefusesOldRevisions) {
  const crdt::Heads heads = must(source.client().heads()).heads;
  output_of(source.etcdctl({"snapshot", "save", file}));
  EXPECT_CONTAINS(output_of({kSkerry, "verify", file}),
                  "is sound: node default, 3 keys, 4 changes");
  output_of({kSkerry, "restore", file, "--data-dir", target.data_dir(), "--persister=lmdb"});
  EXPECT_CONTAINS(
      run({kSkerry, "restore", file, "--data-dir", target.data_dir(), "--persister=lmdb"}).err,
      "holds data already");
  EXPECT_EQ(contents_of(target.start({"--persister=lmdb"})), kOdd);
  EXPECT_EQ(must(target.client().heads()).heads, heads);
  EXPECT_TRUE(fails_with(target.client().call(get("a", 2)), "compacted"));
}

TEST_F(Operations, ACompactedBackupFoundsANewCluster) {
  output_of(source.skerry({"compact"}));
  ASSERT_TRUE(eventually([&] { return must(source.client().status()).changes == 1; }));
  output_of(source.skerry({"backup", file}));
  Server renamed("renamed");
  output_of({kSkerry, "restore", file, "--data-dir", renamed.data_dir(), "--name=renamed"});
  EXPECT_EQ(contents_of(renamed.start()), kOdd);
  EXPECT_NE(must(renamed.client().status()).cluster, must(source.client().status()).cluster);
  EXPECT_EQ(must(must(renamed.client().get("a"))).version, 2);
}

TEST_F(Operations, VerifySaysWhatIsDamagedAndHowToRecover) {
  output_of(source.skerry({"backup", file}));
  scratch.write("file", read_file(file).substr(1));
  EXPECT_CONTAINS(run({kSkerry, "verify", file}).err, "not a Skerry backup");
  output_of(source.skerry({"backup", file}));
  std::fstream(file).seekp(100).write("oops", 4);
  EXPECT_CONTAINS(run({kSkerry, "restore", file, "--data-dir", target.data_dir()}).err,
                  "SHA-256 does not match");
  EXPECT_CONTAINS(run({kSkerry, "verify", source.data_dir()}).err, "locked by another process");

  output_of(source.etcdctl({"defrag"}));
  source.stop();
  EXPECT_CONTAINS(output_of({kSkerry, "stats", source.data_dir(), "--json"}),
                  R"("parent hashes":128)");
  std::fstream(source.data_dir() + "/checkpoint-2.log").seekp(60).write("oops", 4);
  const Finished verified = run({kSkerry, "verify", source.data_dir()});
  EXPECT_EQ(verified.code, 4);
  EXPECT_CONTAINS(verified.err, "checkpoint-2.log is damaged at offset 32");
  EXPECT_CONTAINS(verified.err, "skerry restore");
}

TEST_F(Operations, ImportReadsAnExportAndEtcdctlsJsonHoweverTheyWereSaved) {
  const std::string lines = output_of(source.skerry({"export"}));
  const std::string from_etcd = output_of(source.etcdctl({"get", "", "--prefix", "-wjson"}));
  target.start();
  for (const std::string& saved :
       {lines, "\xef\xbb\xbf" + std::regex_replace(lines, std::regex("\n"), "\r\n\r\n"), from_etcd,
        output_of({"iconv", "-fUTF-8", "-tUTF-16"},
                  output_of({"python3", "-mjson.tool"}, from_etcd))}) {
    call(target, {kv::DeleteRequest{}});
    EXPECT_EQ(output_of(target.skerry({"import", "-"}), saved), "imported 3 keys\n");
    EXPECT_EQ(contents_of(target), kOdd);
  }
  call(target, {kv::DeleteRequest{}});
  EXPECT_CONTAINS(run(target.skerry({"import", "-"}), lines + "{\"key\": \"cut").err,
                  "line 4: it is not JSON");
  EXPECT_CONTAINS(run(target.skerry({"import", "-"}), lines + R"({"key": "k", "value": 5})").err,
                  "line 4: \"value\" is not a string");
  EXPECT_EQ(contents_of(target), Contents());
}

TEST_F(Operations, TheLoadGeneratorReplaysATraceOverEitherApi) {
  target.start();
  for (const char* api : {"--api=capnp", "--api=etcd"}) {
    call(target, {kv::DeleteRequest{}});
    const std::string trace =
        "microseconds;operation;key;size\r\n0;insert;\"a;b\";3\r\n10; RMW; c\r\n50000;scan;a;"
        "5\r\n90000;delete;c\r\n";
    EXPECT_CONTAINS(output_of(target.skerry(
                        {"bench", api, "--json", "--trace", scratch.write("trace.csv", trace)})),
                    R"({"sent":4,"failed":0,)");
    EXPECT_EQ(contents_of(target).size(), 1);
    EXPECT_EQ(contents_of(target)["a;b"].size(), 3);
    EXPECT_CONTAINS(output_of(target.skerry({"bench", api, "--workload=e", "--distribution=zipfian",
                                             "--keys=50", "--rate=500", "--duration=200ms"})),
                    "100 sent");
  }
  EXPECT_CONTAINS(
      output_of(target.skerry({"bench", "--batch=1000", "--keys=5000", "--duration=20ms"})),
      " 0 failed");
  EXPECT_CONTAINS(
      output_of(target.skerry({"bench", "--keys=3", "--rate=10", "--duration=3s", "--timeout=2s"})),
      "30 sent");
}

}  // namespace
}  // namespace skerry::test
