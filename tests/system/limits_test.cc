// The table of limits in docs/flags.md. A test names the row that it holds in a comment.

#include <gtest/gtest.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <set>
#include <sstream>
#include <string>

#include "rpc/cli/serve/memory_limit.h"
#include "tests/support/http.h"
#include "tests/support/random.h"
#include "tests/support/results.h"
#include "tests/support/servers.h"
#include "tests/support/sizes.h"

namespace skerry::test {
namespace {

class LimitsTable : public testing::Test {
 protected:
  // Of each line that has `start`, what lies between that and `end`.
  static std::set<std::string> names_in(const std::string& text, const std::string& start,
                                        const std::string& end) {
    std::set<std::string> names;
    std::istringstream lines(text);
    for (std::string line; std::getline(lines, line);) {
      if (line.starts_with(start)) {
        names.insert(line.substr(start.size(), (line + "\n").find(end) - start.size()));
      }
    }
    return names;
  }

  static double metric_at_start(const std::string& name, const Arguments& flags) {
    Server node;
    const std::string page = http(node.start(flags).port(), "/metrics").body;
    return std::stod(*names_in(page, name + " ", "\n").begin());
  }

  // The bytes of the values that are taken before the space alarm.
  static std::size_t bytes_until_alarm(const std::string& flag) {
    Server node;
    Client client = node.start({flag}).client();
    Random random(1);
    std::size_t bytes = 0;
    EXPECT_TRUE(eventually([&] {
      Client::Outcome<kv::Header> answer;
      while ((answer = client.put(std::to_string(bytes), random.bytes(32_KiB)))) {
        bytes += 32_KiB;
      }
      EXPECT_EQ(answer.error().code, Client::Failure::kNoSpace);
      return must(client.status()).space_alarm;
    }));
    return bytes;
  }
};

TEST_F(LimitsTable, HasTheRowsThatTheTestsName) {
  const std::string page = read_file(SKERRY_SOURCE_DIR "/docs/flags.md");
  const std::size_t first = page.find("|---", page.find("\n## Limits\n"));
  const std::set<std::string> rows =
      names_in(page.substr(first, page.find("\n\n", first) - first), "| ", " | ");
  std::set<std::string> named;
  for (const auto& file :
       std::filesystem::recursive_directory_iterator(SKERRY_SOURCE_DIR "/tests")) {
    if (file.path().string().ends_with("limits_test.cc")) {
      named.merge(names_in(read_file(file.path()), "// Limit: ", "\n"));
    }
  }
  for (const std::string& row : rows) {
    EXPECT_EQ(named.erase(row), 1) << "no limits_test.cc has the line: // Limit: " << row;
  }
  EXPECT_EQ(named, std::set<std::string>()) << "the table has no such rows";
}

TEST_F(LimitsTable, HasTheDefaultsOfThoseThatAreTestedThroughAFlag) {
  const std::string help = output_of({kSkerry, "serve", "--help"});
  EXPECT_CONTAINS(help, "--max-request-bytes UINT=1572864\n");
  EXPECT_CONTAINS(help, "--max-connections UINT=4096 ");
  EXPECT_CONTAINS(help, "--max-watches UINT=100000 ");
  EXPECT_CONTAINS(help, "--client-idle-timeout DURATION=1h\n");
  EXPECT_CONTAINS(help, "--client-greeting-timeout DURATION=10s\n");
}

// Limit: Data on disk
TEST_F(LimitsTable, TheQuota) {
  EXPECT_EQ(metric_at_start("etcd_server_quota_backend_bytes", {}), double{2_GiB});
  EXPECT_NEAR(static_cast<double>(bytes_until_alarm("--quota-backend-bytes=1048576")),
              double{1_MiB}, double{64_KiB});
}

// Limit: Data and history in memory
TEST_F(LimitsTable, Memory) {
  const auto room_with = [](const Arguments& flags) {
    return metric_at_start("skerry_space_left_bytes",
                           Arguments{"--persister=memory", "--quota-backend-bytes=-1"} + flags);
  };
  EXPECT_NEAR(room_with({}),
              room_with({"--max-memory-bytes=" + std::to_string(cli::available_memory() / 2)}),
              double{1_MiB});
  // Of the three quarters that data may take, each value is in the state and in the history.
  const std::size_t bytes = bytes_until_alarm("--max-memory-bytes=" + std::to_string(8_MiB));
  EXPECT_GT(bytes, 2_MiB);
  EXPECT_LE(bytes, 6_MiB);
}

}  // namespace
}  // namespace skerry::test
