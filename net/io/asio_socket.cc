#include "net/io/asio_socket.h"

#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <chrono>
#include <cstddef>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "crdt/base/bytes.h"

namespace skerry::net {
namespace {

namespace asio = boost::asio;
using boost::system::error_code;

constexpr std::size_t kFirstReadBytes = std::size_t{4} << 10;
constexpr std::size_t kBusyReadBytes = std::size_t{64} << 10;
// A buffer that one large message has grown past this is freed once it is empty.
constexpr std::size_t kKeptBufferBytes = std::size_t{128} << 10;
constexpr std::chrono::milliseconds kLingerQuiet{500};
constexpr unsigned kMostLingers = 60;

// Shared with the operations in flight, so it outlives the Connection that fronts it.
class Stream : public std::enable_shared_from_this<Stream> {
 public:
  explicit Stream(Socket socket) : socket_(std::move(socket)) {}

  void dial(Dialer& dialer, const Address& address) {
    remote_ = address.url();
    dial_ = dialer.dial(address, [this](error_code error, Socket socket) {
      const std::shared_ptr<Stream> self = shared_from_this();
      dial_.reset();
      if (survives(error)) {
        socket_ = std::move(socket);
        on_connected();
      }
    });
  }

  void on_connected() {
    error_code ignored;
    std::ignore = socket_.set_option(asio::ip::tcp::no_delay(true), ignored);
    // The kernel finds out within two minutes that the other end has vanished.
    std::ignore = socket_.set_option(asio::socket_base::keep_alive(true), ignored);
    for (const auto& [option, value] :
         {std::pair{TCP_KEEPIDLE, 60}, {TCP_KEEPINTVL, 10}, {TCP_KEEPCNT, 6}}) {
      ::setsockopt(socket_.native_handle(), IPPROTO_TCP, option, &value, sizeof value);
    }
    if (remote_.empty()) {
      const Address peer = address_of(socket_.remote_endpoint(ignored));
      remote_ =
          peer.host.empty() ? "a local socket" : peer.host + " port " + std::to_string(peer.port);
    }
    connected_ = true;
    send();
    deliver_soon();
  }

  void start(Connection::Handler& handler) {
    handler_ = &handler;
    deliver_soon();
  }

  void write(std::string_view bytes) {
    if (!closed_ && !finish_reason_) {
      queued_.raw(bytes);
      settle_charge();
      send_soon();
    }
  }

  std::size_t unsent_bytes() const { return queued_.size() + sending_.size() - sent_; }
  const std::string& remote() const { return remote_; }
  int descriptor() { return socket_.native_handle(); }
  void bill(const std::shared_ptr<MemoryAccount>& account) {
    charge_ = Charge(account, 0, Charge::For::kInput);
    output_charge_ = Charge(account, 0, Charge::For::kOutput);
    account->bytes_taken = [weak = weak_from_this()] {
      const std::shared_ptr<Stream> self = weak.lock();
      return self ? self->bytes_taken() : 0;
    };
  }
  void pause() { paused_ = true; }

  void resume() {
    if (std::exchange(paused_, false)) {
      deliver_soon();
    }
  }

  void finish(std::string reason) {
    if (!finish_reason_) {
      finish_reason_ = std::move(reason);
      send_soon();
      deliver_soon();
    }
  }

  // Closes without telling the handler.
  void abandon() {
    closed_ = true;
    handler_ = nullptr;
    dial_.reset();
    charge_ = Charge();
    output_charge_ = Charge();
    linger_.reset();
    error_code ignored;
    std::ignore = socket_.close(ignored);
  }

 private:
  // The kernel takes megabytes at a time, so what it has taken says little of a slow reader.
  std::uint64_t bytes_taken() {
    int queued = 0;
    ::ioctl(socket_.native_handle(), SIOCOUTQ, &queued);
    return bytes_sent_ - std::min(bytes_sent_, static_cast<std::uint64_t>(queued));
  }

  void settle_charge() {
    charge_.set(input_.size());
    output_charge_.set(queued_.size() + sending_.size());
  }

  bool survives(error_code error) {
    if (error) {
      close(error == asio::error::eof ? "closed by the other end" : error.message());
    }
    return !closed_;
  }

  void close(const std::string& reason) {
    Connection::Handler* const handler = handler_;
    abandon();
    if (handler != nullptr) {
      handler->on_closed(reason);
    }
  }

  bool wants_input() const {
    return connected_ && handler_ != nullptr && !paused_ && !finish_reason_;
  }

  void deliver_soon() {
    asio::post(socket_.get_executor(), [self = shared_from_this()] { self->deliver(); });
  }

  void deliver() {
    while (wants_input() && consumed_ < filled_) {
      const std::size_t used = handler_->on_data({&input_[consumed_], filled_ - consumed_});
      consumed_ += used;
      if (used == 0) {
        break;
      }
    }
    if (wants_input() && input_ended_) {
      end_input();
    } else if (wants_input() && !reading_) {
      receive();
    } else if (lingers() && !reading_) {
      consumed_ = filled_ = 0;
      receive();
    }
  }

  void end_input() {
    if (std::exchange(end_told_, true)) {
      return;
    }
    if (!handler_->on_input_end()) {
      survives(asio::error::eof);
    } else if (!closed_) {
      socket_.async_wait(Socket::wait_error, [self = shared_from_this()](error_code) {
        self->survives(asio::error::eof);
      });
    }
  }

  bool lingers() const { return finish_reason_ && charge_.account() && !input_ended_; }

  // Until the other end has closed too, or has stopped sending.
  void linger(unsigned times) {
    const std::uint64_t heard = charge_.account()->bytes_received;
    linger_.emplace(socket_.get_executor(), kLingerQuiet)
        .async_wait([self = shared_from_this(), times, heard](error_code /*cancelled*/) {
          if (self->lingers() && self->charge_.account()->bytes_received != heard &&
              times < kMostLingers) {
            self->linger(times + 1);
          } else {
            self->close(self->finish_reason_.value_or(""));
          }
        });
  }

  void receive() {
    const bool was_full = filled_ == input_.size();
    if (consumed_ > 0) {
      filled_ -= consumed_;
      std::memmove(input_.data(), input_.data() + std::exchange(consumed_, 0), filled_);
    }
    if (filled_ == 0 && input_.size() > kKeptBufferBytes) {
      input_ = std::vector<char>(kBusyReadBytes);
    } else if (was_full && (input_.size() < kBusyReadBytes || filled_ > input_.size() / 2)) {
      input_.resize(std::max(kFirstReadBytes, 2 * input_.size()));
    }
    settle_charge();
    reading_ = true;
    socket_.async_read_some(
        asio::buffer(&input_[filled_], input_.size() - filled_),
        [self = shared_from_this()](error_code error, std::size_t size) {
          self->reading_ = false;
          self->filled_ += size;
          if (const std::shared_ptr<MemoryAccount>& account = self->charge_.account()) {
            account->bytes_received += size;
          }
          self->input_ended_ = error == asio::error::eof;
          if (self->input_ended_ && self->linger_) {
            self->close(self->finish_reason_.value_or(""));
          } else if (self->survives(self->input_ended_ ? error_code() : error)) {
            self->deliver();
          }
        });
  }

  void send_soon() {
    if (connected_ && !std::exchange(writing_, true)) {
      asio::post(socket_.get_executor(), [self = shared_from_this()] { self->send(); });
    }
  }

  void send() {
    if (sent_ == sending_.size()) {
      if (std::exchange(sent_, 0) > kKeptBufferBytes) {
        sending_.take();
      }
      sending_.clear();
      std::swap(sending_, queued_);
      settle_charge();
    }
    writing_ = sending_.size() > 0;
    if (writing_) {
      socket_.async_write_some(asio::buffer(sending_.view().substr(sent_)),
                               [self = shared_from_this()](error_code error, std::size_t size) {
                                 self->sent_ += size;
                                 self->bytes_sent_ += size;
                                 if (self->survives(error)) {
                                   self->send();
                                 }
                               });
    } else if (lingers()) {
      error_code ignored;
      std::ignore = socket_.shutdown(Socket::shutdown_send, ignored);
      linger(1);
    } else if (finish_reason_) {
      close(*finish_reason_);
    } else if (handler_ != nullptr) {
      handler_->on_drained();
    }
  }

  Socket socket_;
  Dialer::Dial dial_;
  std::string remote_;
  Charge charge_;
  Charge output_charge_;
  Connection::Handler* handler_ = nullptr;
  bool connected_ = false;
  bool closed_ = false;
  std::optional<std::string> finish_reason_;
  std::optional<asio::steady_timer> linger_;

  std::vector<char> input_;
  std::size_t consumed_ = 0;
  std::size_t filled_ = 0;
  bool reading_ = false;
  bool paused_ = false;
  bool input_ended_ = false;
  bool end_told_ = false;

  ByteWriter queued_;
  ByteWriter sending_;
  std::size_t sent_ = 0;
  std::uint64_t bytes_sent_ = 0;  // In all.
  bool writing_ = false;
};

class AsioConnection final : public Connection {
 public:
  explicit AsioConnection(std::shared_ptr<Stream> stream) : stream_(std::move(stream)) {}
  ~AsioConnection() override { stream_->abandon(); }

  void start(Handler& handler) override { stream_->start(handler); }
  void write(std::string_view bytes) override { stream_->write(bytes); }
  std::size_t unsent_bytes() const override { return stream_->unsent_bytes(); }
  void pause() override { stream_->pause(); }
  void resume() override { stream_->resume(); }
  void finish(std::string reason) override { stream_->finish(std::move(reason)); }
  std::string remote() const override { return stream_->remote(); }
  int descriptor() const override { return stream_->descriptor(); }
  void bill(const std::shared_ptr<MemoryAccount>& account) override { stream_->bill(account); }

 private:
  std::shared_ptr<Stream> stream_;
};

}  // namespace

Address address_of(const Protocol::endpoint& endpoint) {
  if (const int family = endpoint.protocol().family(); family != AF_INET && family != AF_INET6) {
    return {};
  }
  asio::ip::tcp::endpoint ip;
  std::memcpy(ip.data(), endpoint.data(), endpoint.size());
  return {ip.address().to_string(), ip.port()};
}

std::unique_ptr<Connection> adopt_socket(Socket socket) {
  auto stream = std::make_shared<Stream>(std::move(socket));
  stream->on_connected();
  return std::make_unique<AsioConnection>(std::move(stream));
}

std::unique_ptr<Connection> dial_socket(asio::io_context& context, Dialer& dialer,
                                        const Address& address) {
  auto stream = std::make_shared<Stream>(Socket(context));
  stream->dial(dialer, address);
  return std::make_unique<AsioConnection>(std::move(stream));
}

}  // namespace skerry::net
