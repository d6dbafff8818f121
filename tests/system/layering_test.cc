// Holds the sources to what docs/architecture.md says of them.

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <filesystem>
#include <fstream>
#include <map>
#include <optional>
#include <ranges>
#include <regex>
#include <string>
#include <string_view>
#include <vector>

namespace skerry::test {
namespace {

namespace fs = std::filesystem;

constexpr std::array kTopFolders{"rpc", "net", "kv", "persist", "crdt"};

std::vector<std::string> lines_in(const fs::path& file) {
  std::vector<std::string> lines;
  std::ifstream in(SKERRY_SOURCE_DIR / file);
  for (std::string line; std::getline(in, line);) {
    lines.push_back(line);
  }
  return lines;
}

// The C++ files under `folder`, as paths from the top of the tree.
std::vector<std::string> sources_in(const fs::path& folder) {
  std::vector<std::string> paths;
  for (const auto& entry : fs::recursive_directory_iterator(SKERRY_SOURCE_DIR / folder)) {
    if (entry.path().extension() == ".h" || entry.path().extension() == ".cc") {
      paths.push_back(entry.path().lexically_relative(SKERRY_SOURCE_DIR));
    }
  }
  return paths;
}

bool starts_with_any(std::string_view text, const std::vector<std::string_view>& prefixes) {
  return std::ranges::any_of(prefixes, [&](auto prefix) { return text.starts_with(prefix); });
}

class Layering : public testing::Test {
 protected:
  struct Line {
    std::string file;
    std::string text;
    std::string included;  // Without its quotes or brackets; empty if the line is no include.
  };

  void SetUp() override {
    const std::regex place("`((rpc|net|kv|persist|crdt)/[^`]*)`");
    for (const std::string& line : lines_in("docs/architecture.md")) {
      const std::string cell = line.starts_with("| `") ? line.substr(0, line.find('|', 1)) : "";
      const std::size_t row = rows.size();
      for (std::sregex_iterator at(cell.begin(), cell.end(), place), end; at != end; ++at) {
        rows[at->str(1)] = row;
      }
    }
    constexpr std::string_view kInclude = "#include ";
    for (const char* folder : kTopFolders) {
      for (const std::string& file : sources_in(folder)) {
        for (const std::string& text : lines_in(file)) {
          const std::size_t start = kInclude.size() + 1;
          lines.push_back({file, text,
                           text.starts_with(kInclude)
                               ? text.substr(start, text.find_first_of("\">", start) - start)
                               : ""});
        }
      }
    }
    ASSERT_GT(rows.size(), 30);
    ASSERT_GT(std::ranges::count(lines, "kv/store.h", &Line::included), 0);
  }

  // A row names folders, without their subfolders, or the starts of files' paths.
  // A file's own row goes before its folder's.
  std::optional<std::size_t> row_of(const std::string& file) const {
    for (const auto& [place, row] : std::views::reverse(rows)) {
      if (file.starts_with(place) && file.find('/', place.size()) == std::string::npos) {
        return row;
      }
    }
    return std::nullopt;
  }

  std::map<std::string, std::size_t> rows;  // By place. The top one has the least number.
  std::vector<Line> lines;
};

TEST_F(Layering, ThePageNamesEveryPlaceAndNoOther) {
  for (const char* folder : kTopFolders) {
    for (const std::string& file : sources_in(folder)) {
      EXPECT_TRUE(row_of(file)) << file;
    }
  }
  for (const auto& [place, row] : rows) {
    const std::string path = SKERRY_SOURCE_DIR "/" + place;
    EXPECT_TRUE(fs::is_directory(path) || fs::exists(path + ".h") || fs::exists(path + ".cc"))
        << place;
  }
}

TEST_F(Layering, IncludesPointOnlyDown) {
  for (const Line& line : lines) {
    if (line.text.starts_with("#include \"")) {
      EXPECT_GE(row_of(line.included), row_of(line.file)) << line.file << ": " << line.text;
    } else {
      EXPECT_FALSE(row_of(line.included)) << line.file << ": " << line.text;
    }
  }
}

// They cost many seconds a file to compile, and the lower folders do no I/O.
TEST_F(Layering, HeavyLibrariesStayWhereTheyAreUsed) {
  for (const Line& line : lines) {
    EXPECT_FALSE(
        starts_with_any(line.file, {"crdt/", "persist/", "kv/"}) &&
        starts_with_any(line.included, {"boost/beast", "capnp/", "kj/", "google/", "spdlog/"}))
        << line.file << ": " << line.text;
    EXPECT_FALSE(line.included.starts_with("boost/asio") && !line.file.starts_with("net/io/asio_"))
        << line.file << ": " << line.text;
  }
}

TEST_F(Layering, PeersAndStorageKnowTheStoreOnlyByTheirDoors) {
  for (const Line& line : lines) {
    const bool is_peer = line.file.starts_with("net/peer/");
    if ((is_peer || line.file.starts_with("net/storage/")) && line.included.starts_with("kv/")) {
      EXPECT_TRUE(starts_with_any(
          line.included, {is_peer ? "kv/replication_interface.h" : "kv/storage_interface.h",
                          "kv/api/", "kv/format/"}))
          << line.file << ": " << line.text;
    }
    EXPECT_FALSE(line.text.find("StoreInternals") != std::string::npos && line.file != "kv/store.h")
        << line.file << ": " << line.text;
  }
}

TEST_F(Layering, OnlyTheReplicaChoosesAModel) {
  for (const Line& line : lines) {
    if (line.file.starts_with("kv/") &&
        !starts_with_any(line.file, {"kv/commit/replica.cc", "kv/models/", "kv/format/"})) {
      EXPECT_FALSE(line.included.starts_with("kv/models/") ||
                   line.text.find("ModelKind") != std::string::npos)
          << line.file << ": " << line.text;
    }
  }
}

TEST_F(Layering, NoResultIsTrueOnFailure) {
  const std::regex failure(R"(optional<[\w:]*(Refusal|Error|Status)>)");
  for (const Line& line : lines) {
    EXPECT_FALSE(line.text.find("optional<") != std::string::npos &&
                 std::regex_search(line.text, failure))
        << line.file << ": " << line.text;
  }
}

// Above a folder's subfolders lie only the tests of the files that lie there too.
TEST_F(Layering, TestsLieInTheFoldersOfTheirSources) {
  for (const std::string top : kTopFolders) {
    const bool has_subfolders =
        std::ranges::any_of(fs::directory_iterator(SKERRY_SOURCE_DIR "/" + top),
                            [](const fs::directory_entry& entry) { return entry.is_directory(); });
    for (const std::string& file : sources_in("tests/" + top)) {
      const std::string mirrored = file.substr(file.find('/') + 1);
      const fs::path folder = fs::path(mirrored).parent_path();
      EXPECT_TRUE(fs::is_directory(SKERRY_SOURCE_DIR / folder)) << file;
      if (folder == top && has_subfolders && mirrored.ends_with("_test.cc")) {
        const std::string subject = mirrored.substr(0, mirrored.find('_'));
        EXPECT_TRUE(fs::exists(SKERRY_SOURCE_DIR "/" + subject + ".h")) << file;
      }
    }
  }
}

}  // namespace
}  // namespace skerry::test
