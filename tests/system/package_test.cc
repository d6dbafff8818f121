// Skerry as its users get it: from the Debian package, or through CMake's FetchContent.

#include <gtest/gtest.h>

#include <string>

#include "tests/support/cluster.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

TEST(Package, RunsANodeAndBuildsTheExamplesAwayFromTheCheckout) {
  const Scratch scratch;
  const std::string settings = SKERRY_BUILD_DIR "/CPackConfig.cmake";
  output_of({"cpack", "--config", settings, "-B", scratch.path("made"), "-D",
             "CPACK_DEBIAN_FILE_NAME=skerry.deb", "-D", "CPACK_DEBIAN_COMPRESSION_TYPE=zstd"});
  const std::string package = scratch.path("made/skerry.deb");
  const std::string usr = scratch.path("root/usr");
  output_of({"dpkg-deb", "-x", package, scratch.path("root")});
  for (const char* library : {"libcapnp", "libssl3", "liblmdb0", "libmimalloc"}) {
    EXPECT_CONTAINS(output_of({"dpkg-deb", "-f", package, "Depends"}), library);
  }
  EXPECT_CONTAINS(read_file(usr + "/lib/systemd/system/skerry.service"),
                  "ExecStart=/usr/bin/skerry serve");
  EXPECT_CONTAINS(read_file(usr + "/include/skerry/skerry.capnp"), "interface Store");
  EXPECT_CONTAINS(output_of({"zcat", usr + "/share/man/man1/skerry.1.gz"}),
                  R"(\-\-sync\-interval DURATION)");
  EXPECT_EQ(
      output_of({"bash", "-c",
                 "source $0; COMP_WORDS=(skerry lease ke); COMP_CWORD=2; _skerry; echo $COMPREPLY",
                 usr + "/share/bash-completion/completions/skerry"}),
      "keep-alive\n");

  const Server node;
  Arguments command = node.command();
  command[0] = usr + "/bin/skerry";
  const Process serving(command);
  ASSERT_TRUE(serving.says("serving clients"));
  output_of({"cmake", "-GNinja", "-S", usr + "/share/doc/skerry/docs/examples", "-B",
             scratch.path("build"), "-DCMAKE_PREFIX_PATH=" + usr});
  output_of({"ninja", "-C", scratch.path("build")});
  EXPECT_EQ(output_of({scratch.path("build/engine_example")}), "ferry has 2 values\n");
  EXPECT_EQ(output_of({scratch.path("build/client_example"), node.url()}), "sites/harbour is up\n");
}

TEST(Package, FetchContentBuildsOnlyWhatIsLinked) {
  const Scratch scratch;
  scratch.write("CMakeLists.txt",
                "cmake_minimum_required(VERSION 3.25)\nproject(user "
                "CXX)\ninclude(FetchContent)\nset(CMAKE_UNITY_BUILD "
                "ON)\nset(CMAKE_UNITY_BUILD_BATCH_SIZE 0)\n"
                "FetchContent_Declare(skerry SOURCE_DIR " SKERRY_SOURCE_DIR
                ")\nFetchContent_MakeAvailable(skerry)\n"
                "add_executable(user " SKERRY_SOURCE_DIR
                "/docs/examples/engine.cc)\ntarget_link_libraries(user skerry::crdt)\n");
  output_of({"cmake", "-GNinja", "-S", scratch.path(""), "-B", scratch.path("build")});
  EXPECT_EQ(output_of({"ninja", "-C", scratch.path("build")}).find("skerry_client"),
            std::string::npos);
  EXPECT_EQ(output_of({scratch.path("build/user")}), "ferry has 2 values\n");
}

TEST(Package, TheExampleServerKnowsItsOwnType) {
  const Server node;
  Arguments command = node.command({"--value-type=d/=deployment"});
  command[0] = SKERRY_BUILD_DIR "/docs/examples/deployment_server";
  const Process serving(command);
  ASSERT_TRUE(serving.says("serving clients"));
  EXPECT_TRUE(
      fails_with(node.client().put("d/web", R"({"spec":{"replicas":-1}})"), "must be 0 or more"));
  must(node.client().put("d/web", R"({"spec": {"replicas": 3}})"));
  EXPECT_EQ(contents_of(node)["d/web"], R"({"spec":{"replicas":3}})");
}

}  // namespace
}  // namespace skerry::test
