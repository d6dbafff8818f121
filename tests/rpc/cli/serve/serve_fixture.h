#pragma once

#include <gtest/gtest.h>

#include <string>

#include "tests/support/cluster.h"
#include "tests/support/results.h"

namespace skerry::test {

// One node, and short ways to start it with some settings.
class ServeFixture : public testing::Test {
 protected:
  Arguments config(const std::string& text) const {
    return {"--config-file", scratch.write("etcd.yml", text)};
  }

  // Starts the node, stops it, and returns its log.
  std::string log_with(const Arguments& flags, const Arguments& variables = {}) {
    node.start(Arguments{"--persister=memory"} + flags, Arguments{"env"} + variables);
    EXPECT_EQ(node.stop(), 0);
    return node.process().err();
  }

  // Why the node does not start.
  std::string refusal_of(const Arguments& flags, const Arguments& variables = {}) const {
    const Finished finished = run(Arguments{"env"} + variables + node.command(flags));
    EXPECT_EQ(finished.code, 2) << finished.err;
    return finished.err;
  }

  // Makes an authority, and a certificate for 127.0.0.1 in each name.
  void issue(const Arguments& names, const std::string& folder = "pki") const {
    output_of(Arguments{SKERRY_SOURCE_DIR "/tests/support/certificates.sh", scratch.path(folder)} +
              names);
  }
  std::string pki(const std::string& file) const { return scratch.path("pki/" + file); }
  static std::string https(std::uint16_t port) {
    return "https://127.0.0.1:" + std::to_string(port);
  }

  Scratch scratch;
  Server node;
};

}  // namespace skerry::test
