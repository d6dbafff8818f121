#include "net/io/address.h"
#include "net/io/printable.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

using net::Address;

TEST(Address, ReadsUrls) {
  EXPECT_EQ(must(Address::parse("http://localhost:2379/")), (Address{"localhost", 2379}));
  EXPECT_EQ(must(Address::parse("127.0.0.1:0")), (Address{"127.0.0.1", 0}));
  EXPECT_EQ(must(Address::parse("http://[::1]:80")).url(), "http://[::1]:80");
  EXPECT_EQ(must(Address::parse("unix:///run/a.sock")).path, "/run/a.sock");
  EXPECT_TRUE(must(Address::parse("https://localhost:1")).tls);
  for (const char* bad :
       {"", "localhost", "http://:1", "a:", "a:65536", "a:1/b", "::1:80", "ftp://a:1", "unix://"}) {
    EXPECT_FALSE(Address::parse(bad)) << bad;
  }
}

// The warning about listening without TLS goes by this.
TEST(Address, KnowsWhatStaysOnThisMachine) {
  for (const char* url : {"localhost:1", "127.0.0.1:1", "127.8.0.1:1", "[::1]:1", "unix:///a"}) {
    EXPECT_TRUE(must(Address::parse(url)).is_loopback()) << url;
  }
  for (const char* url :
       {"0.0.0.0:1", "[::]:1", "192.0.2.1:1", "127.example:1", "localhost.example:1"}) {
    EXPECT_FALSE(must(Address::parse(url)).is_loopback()) << url;
  }
}

TEST(Printable, KeepsTextAndEscapesTheRest) {
  EXPECT_EQ(net::printable("Tórshavn 港"), "Tórshavn 港");
  EXPECT_EQ(net::printable("a\nb\x1b[0m\\"), R"(a\nb\x1b[0m\\)");
  EXPECT_EQ(net::printable("\xc2\x9b|\xff|\xe2\x80"), R"(\xc2\x9b|\xff|\xe2\x80)");
}

TEST(Printable, EscapesEachMarkOfDirectionAndKeepsJoiners) {
  for (const char* mark : {"\u061c", "\u200e", "\u200f", "\u2028", "\uffff"}) {
    EXPECT_EQ(net::printable(mark).substr(0, 2), "\\x");
  }
  EXPECT_EQ(net::printable("a\u200dz\u202e\u202c"),
            "a\u200dz"
            R"(\xe2\x80\xae\xe2\x80\xac)");
}

TEST(Printable, ALastGuardEscapesNothingTwice) {
  const std::string once = net::printable("a\\\n\xff\xc2\x9b");
  EXPECT_EQ(net::without_controls(once), once);
  EXPECT_EQ(net::without_controls("\\ \r\n\xed\xa0\x80"), R"(\ \x0d\n\xed\xa0\x80)");
}

TEST(Printable, JsonKeepsItsMeaning) {
  EXPECT_EQ(net::printable_json("\"港\\\\\x7f\xc2\x9b\u2066\u2069\xff\""),
            "\"港\\\\\\u007f\\u009b\\u2066\\u2069\\ufffd\"");
}

}  // namespace
}  // namespace skerry::test
