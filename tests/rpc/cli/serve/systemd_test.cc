#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <cstddef>
#include <string>

#include "tests/rpc/cli/serve/serve_fixture.h"

namespace skerry::test {
namespace {

// Stands in for systemd's socket.
class Systemd : public ServeFixture {
 protected:
  ~Systemd() override { ::close(descriptor_); }

  void expect_notices_at(const std::string& name) {
    sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
    name.copy(address.sun_path, sizeof address.sun_path);
    address.sun_path[0] = name.starts_with('@') ? '\0' : name[0];
    ASSERT_EQ(::bind(descriptor_, reinterpret_cast<const sockaddr*>(&address),
                     static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + name.size())),
              0);
    // Its only peer never starts.
    Process process(Arguments{"env", "NOTIFY_SOCKET=" + name} +
                    node.command({"--initial-cluster", "default=" + url_of(node.peer_port()) +
                                                           ",absent=" + url_of(reserve_port())}));
    ASSERT_EQ(next_notice(), "READY=1");
    EXPECT_TRUE(node.client().put("k", "v"));
    process.signal(SIGTERM);
    EXPECT_EQ(next_notice(), "STOPPING=1");
    EXPECT_EQ(process.wait(), 0);
  }

 private:
  std::string next_notice() const {
    std::string notice(100, '\0');
    ssize_t size = -1;
    eventually([&] {
      size = ::recv(descriptor_, notice.data(), notice.size(), MSG_DONTWAIT);
      return size >= 0;
    });
    return size < 0 ? "" : notice.substr(0, static_cast<std::size_t>(size));
  }

  int descriptor_ = ::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
};

TEST_F(Systemd, IsToldOfReadinessAndOfAStop) { expect_notices_at(scratch.path("notify")); }

TEST_F(Systemd, IsToldAtAnAbstractSocket) { expect_notices_at("@" + scratch.path("notify")); }

TEST_F(Systemd, ASocketThatIsGoneIsOnlyWarnedOf) {
  EXPECT_CONTAINS(log_with({}, {"NOTIFY_SOCKET=" + scratch.path("gone")}), "cannot send READY=1");
}

TEST_F(Systemd, TheUnitWaitsForTheNetworkAndForReadiness) {
  const std::string unit = read_file(SKERRY_SOURCE_DIR "/rpc/package/skerry.service");
  for (const char* line :
       {"\nType=notify\n", "\nWants=network-online.target\n", "\nAfter=network-online.target\n"}) {
    EXPECT_CONTAINS(unit, line);
  }
}

}  // namespace
}  // namespace skerry::test
