#include <gtest/gtest.h>

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <deque>
#include <string>
#include <string_view>

#include "crdt/base/bytes.h"
#include "net/peer/peer_message.h"
#include "tests/support/results.h"
#include "tests/support/servers.h"
#include "tests/support/sizes.h"

namespace skerry::test {
namespace {

class PeerLimits : public testing::Test {
 protected:
  // It has one peer, which never starts.
  PeerLimits() {
    server.start({"--persister=memory", "--peer-timeout=1h",
                  "--initial-cluster=default=" + url_of(server.peer_port()) +
                      ",absent=" + url_of(reserve_port())});
  }

  static std::string bytes_of(const net::PeerMessage& message,
                              net::Framing framing = net::Framing::kCapnp) {
    struct Recorder final : net::Connection {
      void start(Handler& /*handler*/) override {}
      void write(std::string_view more) override { bytes += more; }
      std::size_t unsent_bytes() const override { return 0; }
      void pause() override {}
      void resume() override {}
      void finish(std::string /*reason*/) override {}
      std::string remote() const override { return {}; }

      std::string bytes;
    } recorder;
    net::write_peer_message(message, recorder, framing);
    return recorder.bytes;
  }

  // A frame of Cap'n Proto that has one segment, with that made longer.
  static std::string padded(std::string frame, std::size_t bytes) {
    const auto words = static_cast<std::uint32_t>(bytes / 8 - 1);
    std::memcpy(&frame[4], &words, sizeof words);
    frame.resize(bytes);
    return frame;
  }

  // A ping of several MiB, whose header therefore takes 5 bytes.
  static std::string brief_ping(std::size_t bytes) {
    ByteWriter header;
    header.varint((bytes - 5) << 2);
    return std::string(header.view()) + std::string(bytes - 5, '\0');
  }

  // Whether a node of another cluster is told so, in answer to a hello of that size.
  static bool is_answered(const Socket& socket, std::size_t bytes = 1_KiB) {
    socket.send(preface() + padded(bytes_of(net::Hello{.name = "stranger"}), bytes));
    return socket.receive_until_closed().find("cluster") != std::string::npos;
  }

  // Whether a link goes on after `message`, as far as the damaged pack that drops it.
  bool outlasts(kv::Format format, const std::string& message) const {
    const Socket socket(server.peer_port());
    socket.send(preface() + bytes_of(net::Hello{
                                .cluster = kv::ClusterId{must(server.client().status()).cluster},
                                .member = kv::MemberId{7},
                                .name = "peer",
                                .incarnation = crdt::ActorId{7},
                                .format = format}));
    socket.send(message);
    socket.send(bytes_of(crdt::SyncMessage{.number = 1, .pack = "x"}, format == kv::Format::kFirst
                                                                          ? net::Framing::kCapnp
                                                                          : net::Framing::kBrief));
    return socket.receive_until_closed().find("damaged") != std::string::npos;
  }

  static std::string preface() { return std::string(net::kPeerMagic) + net::kPeerVersion; }

  Server server;
};

// Limit: A peer's message; decompressed
TEST_F(PeerLimits, AMessageInTheFirstFormat) {
  EXPECT_TRUE(outlasts(kv::Format::kFirst, padded(bytes_of(net::Ping{}), 80_MiB)));
  EXPECT_FALSE(outlasts(kv::Format::kFirst, padded(bytes_of(net::Ping{}), 80_MiB + 8)));
}

// Limit: A peer's message; decompressed
TEST_F(PeerLimits, ABriefMessage) {
  EXPECT_TRUE(outlasts(kv::Format::kSecond, brief_ping(80_MiB)));
  EXPECT_FALSE(outlasts(kv::Format::kSecond, brief_ping(80_MiB + 1)));
}

// Limit: Peer connections yet to say hello
TEST_F(PeerLimits, AHello) {
  EXPECT_TRUE(is_answered(Socket(server.peer_port()), 64_KiB));
  EXPECT_FALSE(is_answered(Socket(server.peer_port()), 64_KiB + 8));
}

// Limit: Peer connections yet to say hello
TEST_F(PeerLimits, TheOldestStrangerMakesWay) {
  std::deque<Socket> strangers;
  while (strangers.size() < 64 + 1 + 1) {
    ASSERT_NE(strangers.emplace_back(server.peer_port()).receive(), "");
  }
  EXPECT_FALSE(is_answered(strangers[0]));
  EXPECT_TRUE(is_answered(strangers[1]));
}

}  // namespace
}  // namespace skerry::test
