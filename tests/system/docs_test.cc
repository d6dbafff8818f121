// Runs the `sh` blocks of each page of the manual, in order, beside a node of its own. A command
// that ends in `# gives: TEXT` must itself print that. Blocks marked `text` are not run.

#include <gtest/gtest.h>

#include <cctype>
#include <cstddef>
#include <filesystem>
#include <regex>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "tests/support/results.h"
#include "tests/support/servers.h"
#include "tests/support/socket.h"

namespace skerry::test {
namespace {

const std::string kGives = "# gives:";

struct Script {
  std::string text;
  std::vector<std::string> promises;  // The command that makes promise N prints to gives-N.
  std::vector<std::string> unchecked;
};

Script script_in(const std::string& page) {
  Script script;
  std::istringstream lines(page);
  std::string command;
  bool in_block = false;
  for (std::string line; std::getline(lines, line);) {
    const std::size_t gives = line.find(kGives);
    if (line.starts_with("```")) {
      in_block = line == "```sh";
    } else if (gives != std::string::npos) {
      const std::size_t words = line.find_first_not_of(' ', gives + kGives.size());
      if (!in_block || words == std::string::npos) {
        script.unchecked.push_back(line);
        continue;
      }
      script.text += "{ " + std::exchange(command, "") + line + "\n} >\"$OUTPUTS\"gives-" +
                     std::to_string(script.promises.size()) + "\n";
      script.promises.push_back(line.substr(words));
    } else if (in_block) {
      command += line + "\n";
      const bool goes_on = line.ends_with('\\') || line.ends_with('|') || line.ends_with("&&");
      script.text += goes_on ? "" : std::exchange(command, "");
    }
  }
  return script;
}

// Not as part of a longer word or number: 142 does not give 42.
bool shows(const std::string& output, const std::string& words) {
  const auto joined_at = [&](std::size_t at) {
    return at > 0 && at < output.size() &&
           std::isalnum(static_cast<unsigned char>(output[at - 1])) != 0 &&
           std::isalnum(static_cast<unsigned char>(output[at])) != 0;
  };
  for (std::size_t at = 0; (at = output.find(words, at)) != std::string::npos; ++at) {
    if (!joined_at(at) && !joined_at(at + words.size())) {
      return true;
    }
  }
  return false;
}

std::string with_free_ports(std::string script, const Server& node) {
  script = std::regex_replace(script, std::regex("127.0.0.1:2379"),
                              "127.0.0.1:" + std::to_string(node.port()));
  for (const char* port :
       {":12379", ":22379", ":32379", ":42379", ":12380", ":22380", ":32380", ":42380"}) {
    script = std::regex_replace(script, std::regex(port), ":" + std::to_string(reserve_port()));
  }
  return script;
}

// A line for each thing that is wrong with the page.
std::string faults_of(const Script& script) {
  Server node;
  node.start();
  const Scratch folder;
  const Scratch outputs;
  const Finished finished = run(
      {"env", "-C", folder.path(""), "SKERRY_ENDPOINT=" + node.url(), "OUTPUTS=" + outputs.path(""),
       "PATH=" SKERRY_BUILD_DIR ":" SKERRY_BUILD_DIR "/tools/usr/bin:/usr/bin:/bin", "bash", "-ec",
       "set -o pipefail; trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n" +
           with_free_ports(std::regex_replace(script.text, std::regex("build/skerry"), "skerry"),
                           node)});
  if (finished.code != 0) {
    return "a command failed:\n" + finished.out + finished.err;
  }
  std::string faults;
  for (const std::string& line : script.unchecked) {
    faults += "nothing checks: " + line + "\n";
  }
  for (std::size_t i = 0; i < script.promises.size(); ++i) {
    const std::string file = outputs.path("gives-" + std::to_string(i));
    const std::string output = std::filesystem::exists(file) ? read_file(file) : "";
    if (!shows(output, script.promises[i])) {
      faults += "promised " + script.promises[i] + ", and gave: " + output + "\n";
    }
  }
  return faults;
}

TEST(Docs, EveryPagesCommandsWork) {
  std::vector<std::string> pages{SKERRY_SOURCE_DIR "/README.md"};
  for (const auto& entry :
       std::filesystem::recursive_directory_iterator(SKERRY_SOURCE_DIR "/docs")) {
    if (entry.path().extension() == ".md") {
      pages.push_back(entry.path());
    }
  }
  std::size_t promising = 0;
  for (const std::string& page : pages) {
    const Script script = script_in(read_file(page));
    EXPECT_EQ(faults_of(script), "") << page;
    promising += script.promises.empty() ? 0U : 1U;
  }
  EXPECT_GT(promising, 1);
}

TEST(Docs, APromiseIsKeptOnlyByItsOwnCommand) {
  const auto faults = [](const std::string& commands) {
    return faults_of(script_in("```sh\n" + commands + "\n```\n"));
  };
  EXPECT_EQ(faults("tide=high\necho tide \\\n  $tide |\n  tr a-z A-Z  # gives: TIDE HIGH"), "");
  EXPECT_CONTAINS(faults("echo high\necho low  # gives: high\necho high"), "promised high");
  EXPECT_CONTAINS(faults("echo a  # gives: b\necho b  # gives: a"), "promised b");
  EXPECT_CONTAINS(faults("echo 142  # gives: 42"), "promised 42");
  EXPECT_CONTAINS(faults("uncalled() {\necho a  # gives: a\n}"), "promised a");
  EXPECT_CONTAINS(faults("echo a; false  # gives: a"), "a command failed");
  EXPECT_CONTAINS(faults("false | cat"), "a command failed");
  EXPECT_CONTAINS(faults("echo a  # gives:"), "nothing checks");
  EXPECT_CONTAINS(faults("```\n```text\necho a  # gives: a"), "nothing checks");
}

TEST(Docs, NameEveryFlagOfServe) {
  const std::string page = read_file(SKERRY_SOURCE_DIR "/docs/flags.md");
  const std::string help = output_of({kSkerry, "serve", "--help"});
  const std::regex flag("\n  (--[a-z-]+)");
  ASSERT_TRUE(std::regex_search(help, flag)) << help;
  for (std::sregex_iterator match(help.begin(), help.end(), flag), end; match != end; ++match) {
    EXPECT_CONTAINS(page, "`" + match->str(1) + "`");
  }
}

}  // namespace
}  // namespace skerry::test
