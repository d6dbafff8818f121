#include <arpa/inet.h>
#include <dlfcn.h>
#include <gtest/gtest.h>
#include <netdb.h>
#include <unistd.h>

#include <atomic>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "net/io/loop_thread.h"
#include "tests/support/process.h"
#include "tests/support/results.h"

namespace {

std::atomic<bool> name_server_is_silent = false;
std::atomic<int> lookups = 0;

}  // namespace

// Names that end in .test have two addresses, and no name server is asked about them.
extern "C" int getaddrinfo(const char* name, const char* service, const addrinfo* req,
                           addrinfo** pai) {
  static const auto real =
      reinterpret_cast<decltype(&getaddrinfo)>(dlsym(RTLD_NEXT, "getaddrinfo"));
  if (name == nullptr || !std::string_view(name).ends_with(".test")) {
    return real(name, service, req, pai);
  }
  ++lookups;
  name_server_is_silent.wait(true);
  const int failure = real("127.0.0.2", service, req, pai);
  return failure != 0 ? failure : real("127.0.0.1", service, req, &(*pai)->ai_next);
}

namespace skerry::test {
namespace {

class Dialer : public testing::Test {
 protected:
  Dialer() {
    thread_.run([this] {
      listener_ = must(thread_.loop().listen(
          {"127.0.0.1", 0}, [this](std::unique_ptr<net::Connection>) { ++accepted_; }));
    });
  }
  ~Dialer() override {
    set_silent(false);
    thread_.run([this] {
      dialed_.clear();
      listener_.reset();
    });
  }

  static void set_silent(bool silent) {
    name_server_is_silent = silent;
    name_server_is_silent.notify_all();
  }
  std::uint16_t port() const { return listener_->address().port; }
  void dial(const std::string& host) {
    thread_.run([&] { dialed_.push_back(thread_.loop().dial({host, port()})); });
  }
  bool accepts(int count) {
    return eventually([&] { return accepted_ == count; });
  }

 private:
  net::LoopThread thread_;
  std::unique_ptr<net::Listener> listener_;
  std::vector<std::unique_ptr<net::Connection>> dialed_;
  std::atomic<int> accepted_ = 0;
};

TEST_F(Dialer, ASlowNameHoldsUpNoOtherDialAndIsAskedAboutOnce) {
  lookups = 0;
  set_silent(true);
  dial("slow.test");
  dial("slow.test");
  dial("127.0.0.1");
  EXPECT_TRUE(accepts(1));
  set_silent(false);
  EXPECT_TRUE(accepts(3));
  EXPECT_EQ(lookups, 1);
}

TEST_F(Dialer, TheLastAnswerServesWhileTheNameServerIsSilent) {
  dial("known.test");
  ASSERT_TRUE(accepts(1));
  set_silent(true);
  dial("known.test");
  EXPECT_TRUE(accepts(2));
}

TEST_F(Dialer, GoesOnToTheNextAddressWhileTheFirstSaysNothing) {
  // The queue of this listener is full, so it drops what comes.
  const sockaddr_in dead{AF_INET, htons(port()), {inet_addr("127.0.0.2")}, {}};
  const auto* const address = reinterpret_cast<const sockaddr*>(&dead);
  const int listener = socket(AF_INET, SOCK_STREAM, 0);
  const int filler = socket(AF_INET, SOCK_STREAM, 0);
  ASSERT_EQ(bind(listener, address, sizeof dead), 0);
  ASSERT_EQ(listen(listener, 0), 0);
  ASSERT_EQ(connect(filler, address, sizeof dead), 0);

  dial("two.test");
  EXPECT_TRUE(accepts(1));
  close(filler);
  close(listener);
}

}  // namespace
}  // namespace skerry::test
