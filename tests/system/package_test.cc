// Skerry as its users get it: from the Debian package, or through CMake's FetchContent.

#include <gtest/gtest.h>

#include <chrono>
#include <stdexcept>
#include <string>
#include <thread>

#include "tests/support/cluster.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

// As output_of(), with no deadline: a build takes as long as the machine's other work makes it.
std::string output_of_build(const Arguments& command) {
  Process build(command);
  while (build.running()) {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
  if (build.wait() != 0) {
    throw std::runtime_error(command[0] + " failed:\n" + build.out() + build.err());
  }
  return build.out();
}

// Commits the working tree as it stands to a new repository, and returns its URL.
std::string publish_working_tree(const std::string& repository) {
  const Arguments git{"env", "GIT_CONFIG_GLOBAL=/dev/null", "GIT_CONFIG_NOSYSTEM=1", "git",
                      "--git-dir=" + repository};
  const Arguments in_tree = git + Arguments{"-C", SKERRY_SOURCE_DIR, "--work-tree=."};
  output_of_build(git + Arguments{"init", "--bare", "--initial-branch=main"});
  output_of_build(in_tree + Arguments{"add", "--all"});
  output_of_build(in_tree + Arguments{"-c", "user.name=Test", "-c", "user.email=test@example.org",
                                      "commit", "--message=The working tree"});
  return "file://" + repository;
}

TEST(Package, RunsANodeAndBuildsTheExamplesAwayFromTheCheckout) {
  const Scratch scratch;
  const std::string settings = SKERRY_BUILD_DIR "/CPackConfig.cmake";
  output_of_build({"cpack", "--config", settings, "-B", scratch.path("made"), "-D",
                   "CPACK_DEBIAN_FILE_NAME=skerry.deb", "-D",
                   "CPACK_DEBIAN_COMPRESSION_TYPE=zstd"});
  const std::string package = scratch.path("made/skerry.deb");
  const std::string usr = scratch.path("root/usr");
  output_of({"dpkg-deb", "-x", package, scratch.path("root")});
  for (const char* library : {"libcapnp", "libssl3", "liblmdb0", "libmimalloc"}) {
    EXPECT_CONTAINS(output_of({"dpkg-deb", "-f", package, "Depends"}), library);
  }
  EXPECT_CONTAINS(read_file(usr + "/lib/systemd/system/skerry.service"),
                  "ExecStart=/usr/bin/skerry serve");
  EXPECT_CONTAINS(read_file(usr + "/share/skerry/alerts.yml"), "SkerrySpaceAlarm");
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
  output_of_build({"cmake", "-GNinja", "-S", usr + "/share/doc/skerry/docs/examples", "-B",
                   scratch.path("build"), "-DCMAKE_PREFIX_PATH=" + usr});
  output_of_build({"ninja", "-C", scratch.path("build")});
  EXPECT_EQ(output_of({scratch.path("build/engine_example")}), "ferry has 2 values\n");
  EXPECT_EQ(output_of({scratch.path("build/client_example"), node.url()}), "sites/harbour is up\n");
}

TEST(Package, FetchContentBuildsOnlyWhatIsLinked) {
  const Scratch scratch;
  scratch.write("user.cc", read_file(SKERRY_SOURCE_DIR "/docs/examples/engine.cc"));
  scratch.write("CMakeLists.txt", R"(
    cmake_minimum_required(VERSION 3.25)
    project(user CXX)
    set(CMAKE_UNITY_BUILD ON)
    set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
    include(FetchContent)
    FetchContent_Declare(skerry GIT_REPOSITORY "${skerry_url}" GIT_TAG main)
    FetchContent_MakeAvailable(skerry)
    add_executable(user user.cc)
    target_link_libraries(user PRIVATE skerry::crdt)
  )");
  output_of_build({"cmake", "-GNinja", "-S", scratch.path(""), "-B", scratch.path("build"),
                   "-Dskerry_url=" + publish_working_tree(scratch.path("skerry.git"))});
  const std::string built = output_of_build({"ninja", "-C", scratch.path("build")});
  EXPECT_CONTAINS(built, "skerry_crdt");
  EXPECT_CONTAINS(output_of({"ninja", "-C", scratch.path("build"), "-t", "targets", "all"}),
                  "skerry_client");
  EXPECT_EQ(built.find("skerry_client"), std::string::npos);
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
