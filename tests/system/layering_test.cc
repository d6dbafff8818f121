#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>

namespace skerry::test {
namespace {

// From the bottom up.
const std::array<std::string, 5> kLayers{"crdt", "persist", "kv", "net", "rpc"};
constexpr std::size_t kFirstWithSockets = 3;

std::vector<std::string> forbidden_in(std::size_t layer, const std::filesystem::path& file) {
  std::vector<std::string> prefixes{"\"tests/", "\"bench/", "\".."};
  for (std::size_t above = layer + 1; above < kLayers.size(); ++above) {
    prefixes.push_back("\"" + kLayers[above] + "/");
  }
  if (layer < kFirstWithSockets) {
    prefixes.insert(prefixes.end(), {"<boost/beast", "<capnp/", "<kj/", "<google/", "<spdlog/"});
  }
  if (!file.filename().string().starts_with("asio_")) {
    prefixes.emplace_back("<boost/asio");
  }
  return prefixes;
}

TEST(Layering, IncludesPointOnlyDown) {
  std::size_t includes = 0;
  for (std::size_t layer = 0; layer < kLayers.size(); ++layer) {
    const auto folder = std::filesystem::path(SKERRY_SOURCE_DIR) / kLayers[layer];
    for (const auto& entry : std::filesystem::recursive_directory_iterator(folder)) {
      std::ifstream file(entry.path());
      for (std::string line; std::getline(file, line);) {
        includes += line.starts_with("#include") ? 1U : 0U;
        for (const std::string& prefix : forbidden_in(layer, entry.path())) {
          EXPECT_FALSE(line.starts_with("#include " + prefix)) << entry.path() << ": " << line;
        }
      }
    }
  }
  EXPECT_GT(includes, 100);
}

}  // namespace
}  // namespace skerry::test
