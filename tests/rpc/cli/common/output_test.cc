// Every command, on keys, values, names and paths that would steer a terminal.

#include <gtest/gtest.h>

#include <algorithm>
#include <boost/json/parse.hpp>
#include <string>
#include <vector>

#include "net/io/printable.h"
#include "tests/support/cluster.h"
#include "tests/support/http.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

// ESC, DEL, a C1 code, and an override and an isolate of direction.
const std::string kControls = "\x1b[2J\x7f\u009b\u202e\u2066\u2069\u202c";

void expect_plain(const std::string& text) {
  EXPECT_TRUE(std::ranges::all_of(text, [](char c) { return c == '\n' || (c >= ' ' && c <= '~'); }))
      << net::printable(text);
}

std::string shown_on_a_terminal(const Arguments& command) {
  std::string line;
  for (const std::string& word : command) {
    line += "'" + word + "' ";
  }
  std::string shown = run({"script", "-qec", line, "/dev/null"}).out;
  std::erase(shown, '\r');
  return shown;
}

TEST(Output, NoCommandLetsAControlCharacterThrough) {
  const std::string stray = kControls + "\xff";
  const Scratch scratch;
  Server node("n" + stray);
  node.start({"--initial-cluster", node.name() + "=" + url_of(node.peer_port()) + ",p" + stray +
                                       "=" + url_of(reserve_port())});
  std::string lease = output_of(node.skerry({"lease", "grant", "600"}));
  lease.pop_back();
  output_of(node.skerry({"put", stray, stray}));
  const std::string before = output_of(node.skerry({"heads"})).substr(0, 8);
  output_of(node.skerry({"put", kControls, kControls, "--lease", lease}));
  const std::string change = output_of(node.skerry({"heads"})).substr(0, 8);
  const std::string backup = scratch.path(stray);

  for (const Arguments& arguments :
       std::vector<Arguments>{{"get", "", "--prefix"},
                              {"get", kControls, "--print-value-only"},
                              {"watch", "", "--prefix", "--rev=1", "--events=2"},
                              {"export"},
                              {"log"},
                              {"show", change},
                              {"diff", before},
                              {"history", kControls},
                              {"replication"},
                              {"status"},
                              {"lease", "show", lease},
                              {"backup", backup}}) {
    SCOPED_TRACE(arguments[0]);
    expect_plain(shown_on_a_terminal(node.skerry(arguments)));
    const std::string json = output_of(node.skerry(arguments + Arguments{"--json"}));
    expect_plain(json);
    EXPECT_TRUE(boost::json::parse(json.substr(0, json.find('\n'))).is_object());
  }
  EXPECT_EQ(boost::json::parse(output_of(node.skerry({"get", kControls, "--json"})))
                .at_pointer("/kvs/0/value"),
            boost::json::string_view(kControls));

  for (const Arguments& command : std::vector<Arguments>{
           node.skerry({"log", "--dot"}),
           node.skerry({"show", stray}),
           node.skerry({"import", scratch.write("keys" + stray, "{\"" + stray + "\"")}),
           {kSkerry, "get", "k", "--endpoint=unix://" + scratch.path(stray)},
           {kSkerry, "get", "k", "--cacert", stray,
            "--endpoint=https://127.0.0.1:" + std::to_string(node.port())},
           {kSkerry, stray},
           {kSkerry, "verify", backup},
           {kSkerry, "stats", backup + "/missing"},
           {kSkerry, "restore", backup, "--data-dir", scratch.path("restored" + stray)},
           {kSkerry, "serve", "--config-file", scratch.write("config", "name: \"\\" + stray)}}) {
    const Finished finished = run(command);
    EXPECT_NE(finished.out + finished.err, "");
    expect_plain(finished.out + finished.err);
  }
  for (const HttpReply& reply :
       {http(node.port(), "/metrics"), http(node.port(), "/v3/cluster/member/list", "{}"),
        http(node.port(), "/v3/kv/put", "{" + stray + "}")}) {
    expect_plain(reply.body);
  }
  expect_plain(node.process().err());
}

TEST(Output, ADrawingSpellsWhatGraphvizWouldRead) {
  Server node;
  node.start();
  call(node, put(R"("&#27;\N)", ""));
  call(node, put(std::string(20'000, 'k'), ""));
  const std::string drawing = output_of(node.skerry({"log", "--dot"}));
  EXPECT_CONTAINS(drawing, R"(put \"&amp;#27;\\\\N"];)");
  EXPECT_CONTAINS(drawing, R"(k..."];)");
}

TEST(Output, TheCommandThatRestoreGivesCanBePasted) {
  const Scratch scratch;
  Server node("it's $HOME\\\t");
  output_of(node.start().skerry({"backup", scratch.path("backup")}));
  const std::string said =
      output_of({kSkerry, "restore", scratch.path("backup"), "--data-dir", scratch.path("a b")});
  EXPECT_CONTAINS(output_of({"bash", "-c", "printf '<%s>' " + said.substr(said.find("--name"))}),
                  "<--name><" + node.name() + "><--data-dir><" + scratch.path("a b") + ">");
}

}  // namespace
}  // namespace skerry::test
