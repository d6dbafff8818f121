#include <boost/algorithm/string/replace.hpp>
#include <functional>
#include <string>
#include <vector>

#include "tests/rpc/cli/serve/serve_fixture.h"

namespace skerry::test {
namespace {

class PemFiles : public ServeFixture {
 protected:
  PemFiles() {
    issue({"node"});
    issue({}, "foreign");
  }

  std::string pem(const std::string& file) const { return read_file(pki(file)); }
  Arguments with_files(const std::string& certificate, const std::string& key,
                       const std::string& authorities) const {
    return {"--listen-client-urls", https(node.port()),
            "--cert-file",          scratch.write("cert", certificate),
            "--key-file",           scratch.write("key", key),
            "--trusted-ca-file",    scratch.write("ca", authorities)};
  }
  int status_trusting(const std::string& authorities) const {
    return run({kSkerry, "status", "--endpoint", https(node.port()), "--cacert", authorities,
                "--cert", pki("node.pem"), "--key", pki("node.key")})
        .code;
  }
};

TEST_F(PemFiles, ReadTheSameHoweverTheyWereSaved) {
  using Text = const std::string&;
  const std::vector<std::function<std::string(Text)>> ways{
      [](Text text) { return "\xef\xbb\xbf" + boost::replace_all_copy(text, "\n", "\r\n"); },
      [](Text text) { return "  " + boost::replace_all_copy(text, "\n", "\n  "); },
      [](Text text) { return boost::replace_all_copy(text, "\n", " "); },
      [](Text text) { return text.substr(0, text.size() - 1); },
      [](Text text) { return output_of({"iconv", "-fUTF-8", "-tUTF-16"}, text); }};
  for (const auto& saved : ways) {
    node.start(with_files(
        saved(pem("node.pem")), saved(pem("node.pem") + pem("node.key")),
        pem("../foreign/ca.pem") + saved(pem("ca.pem")) + saved(pem("../foreign/ca.pem"))));
    EXPECT_EQ(status_trusting(scratch.path("ca")), 0);
    node.stop();
  }
}

TEST_F(PemFiles, TheChainIsSentAndWhatIsCommentedOutIsNotTrusted) {
  node.start(with_files(pem("node.pem") + pem("ca.pem"), pem("node.key"), pem("ca.pem")));
  EXPECT_CONTAINS(
      run({"openssl", "s_client", "-connect", "127.0.0.1:" + std::to_string(node.port())}).out,
      " 1 s:CN");
  const std::string commented = "# " + boost::replace_all_copy(pem("ca.pem"), "\n", "\n# ");
  EXPECT_EQ(status_trusting(scratch.write("some", pem("../foreign/ca.pem") + commented)), 3);
}

TEST_F(PemFiles, ADamagedPartStopsTheStart) {
  const std::string ca = pem("ca.pem");
  const auto refusal_with = [&](const std::string& key, const std::string& authorities) {
    return refusal_of(with_files(pem("node.pem"), key, authorities));
  };
  const std::string key = pem("node.key");
  EXPECT_CONTAINS(refusal_with(key, ca + ca.substr(0, 200)), "block 2 has no END line");
  EXPECT_CONTAINS(refusal_with(key, ca + ca.substr(0, 100) + ca.substr(200)),
                  "certificate 2 is damaged");
  EXPECT_CONTAINS(refusal_with(key, ca + ca.substr(1)), "an END line without its BEGIN line");
  EXPECT_CONTAINS(refusal_with(key, key), "no line -----BEGIN CERTIFICATE-----");
  EXPECT_CONTAINS(
      refusal_with(output_of({"openssl", "pkey", "-aes128", "-passout", "pass:word"}, key), ca),
      "it has a passphrase");
}

}  // namespace
}  // namespace skerry::test
