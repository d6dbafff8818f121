#include "rpc/server/protocol_detector.h"

#include <utility>

namespace skerry::rpc {
namespace {

constexpr std::size_t kTellingBytes = 4;

Protocol protocol_of(std::string_view start) {
  if (start.starts_with("PRI ")) {
    return Protocol::kHttp2;
  }
  // Cap'n Proto starts with a small 32-bit count; HTTP/1 with a method's name.
  if (start[2] == '\0' && start[3] == '\0') {
    return Protocol::kCapnp;
  }
  return start[0] >= 'A' && start[0] <= 'Z' ? Protocol::kHttp1 : Protocol::kUnknown;
}

class ProtocolDetector final : public ClientSession, private net::Connection::Handler {
 public:
  ProtocolDetector(std::unique_ptr<net::Connection> connection,
                   std::function<void(Protocol, std::unique_ptr<net::Connection>)> on_known,
                   std::function<void()> on_closed)
      : connection_(std::move(connection)),
        on_known_(std::move(on_known)),
        on_closed_(std::move(on_closed)) {
    connection_->start(*this);
  }

  void stop() override { connection_->finish("the node is stopping"); }

 private:
  std::size_t on_data(std::string_view bytes) override {
    if (bytes.size() >= kTellingBytes) {
      std::exchange(on_known_, {})(protocol_of(bytes), std::move(connection_));
    }
    return 0;
  }

  void on_closed(const std::string& /*reason*/) override { std::exchange(on_closed_, {})(); }

  std::unique_ptr<net::Connection> connection_;
  std::function<void(Protocol, std::unique_ptr<net::Connection>)> on_known_;
  std::function<void()> on_closed_;
};

}  // namespace

std::unique_ptr<ClientSession> detect_protocol(
    std::unique_ptr<net::Connection> connection,
    std::function<void(Protocol, std::unique_ptr<net::Connection>)> on_known,
    std::function<void()> on_closed) {
  return std::make_unique<ProtocolDetector>(std::move(connection), std::move(on_known),
                                            std::move(on_closed));
}

}  // namespace skerry::rpc
