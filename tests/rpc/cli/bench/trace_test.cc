#include <string>

#include "tests/rpc/cli/serve/serve_fixture.h"

namespace skerry::test {
namespace {

using Trace = ServeFixture;

TEST_F(Trace, NoRowOrFieldIsDropped) {
  node.start();
  const auto replay = [&](const std::string& rows) {
    return run(node.skerry({"bench", "--json", "--trace", scratch.write("trace.csv", rows)}));
  };
  EXPECT_CONTAINS(replay("n/a,update,a,1\n5,update,b,1\n").err,
                  R"(line 1: \"n/a\" is not a whole)");
  EXPECT_CONTAINS(replay("0,update,a,1,000\n").err, "line 1: it must be");
  EXPECT_CONTAINS(replay("0,update,a,40000000\n").err, "line 1: the size is over 32 MiB");
  EXPECT_CONTAINS(replay("time,op,key,size,note\n0,update,a,1,x\n5,read,a,,\n").out,
                  R"({"sent":2,"failed":0,)");
}

}  // namespace
}  // namespace skerry::test
