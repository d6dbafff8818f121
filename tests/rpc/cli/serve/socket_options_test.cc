#include <string>

#include "tests/rpc/cli/serve/serve_fixture.h"

namespace skerry::test {
namespace {

using SocketOptions = ServeFixture;

TEST_F(SocketOptions, ReusePortLetsASecondNodeListenOnTheSamePorts) {
  const Arguments ports{"--persister=memory", "--listen-metrics-urls", url_of(reserve_port())};
  node.start(ports + config("socket-options:\n  reuse-address: true\n  reuse-port: true\n"));
  EXPECT_EQ(node.process().err().find("no effect"), std::string::npos);
  EXPECT_CONTAINS(run(node.command(ports)).err, "another process is using it");
  const Process second(node.command(ports + Arguments{"--socket-reuse-port"}));
  EXPECT_TRUE(second.says("serving clients on " + node.url())) << second.err();
}

TEST_F(SocketOptions, ReusePortLeavesUnixSocketsAlone) {
  EXPECT_CONTAINS(
      log_with({"--socket-reuse-port", "--listen-client-urls", "unix://" + scratch.path("socket")}),
      "serving clients on unix://");
}

}  // namespace
}  // namespace skerry::test
