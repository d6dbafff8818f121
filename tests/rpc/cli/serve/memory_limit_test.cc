#include "rpc/cli/serve/memory_limit.h"

#include <gtest/gtest.h>

#include <cstdint>
#include <filesystem>
#include <map>
#include <string>

#include "tests/support/scratch.h"

namespace skerry::test {
namespace {

std::uint64_t memory_with(const std::map<std::string, std::string>& files) {
  const Scratch root;
  for (const auto& [name, content] : files) {
    std::filesystem::create_directories(std::filesystem::path(root.path(name)).parent_path());
    root.write(name, content);
  }
  return cli::available_memory(root.path(""));
}

TEST(MemoryLimit, IsTheLeastOfTheCgroupsOrElseTheMachines) {
  EXPECT_EQ(memory_with({{"proc/self/cgroup", "0::/edge.slice/skerry.service\n"},
                         {"sys/fs/cgroup/edge.slice/skerry.service/memory.max", "max\n"},
                         {"sys/fs/cgroup/edge.slice/memory.max", "5000000\n"}}),
            5'000'000);
  // In a container only the top of the hierarchy is to be seen.
  EXPECT_EQ(memory_with({{"proc/self/cgroup", "5:cpu:/\n4:memory:/docker/1234\n"},
                         {"sys/fs/cgroup/memory/memory.limit_in_bytes", "7000000\n"}}),
            7'000'000);
  const std::uint64_t machine = memory_with({});
  EXPECT_GT(machine, 100'000'000);
  EXPECT_EQ(memory_with({{"proc/self/cgroup", "0::/\n"}, {"sys/fs/cgroup/memory.max", "max\n"}}),
            machine);
}

}  // namespace
}  // namespace skerry::test
