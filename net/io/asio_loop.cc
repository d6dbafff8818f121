#include <sys/socket.h>

#include <atomic>
#include <boost/asio/basic_socket_acceptor.hpp>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/thread_pool.hpp>
#include <filesystem>
#include <optional>
#include <utility>

#include "net/io/asio_socket.h"
#include "net/io/loop.h"
#include "net/io/quick_worker.h"

namespace skerry::net {
namespace {

namespace asio = boost::asio;
using boost::system::error_code;

class AsioTask final : public Task {
 public:
  AsioTask(asio::io_context& context, std::function<void()> run)
      : context_(&context),
        timer_(context),
        state_(std::make_shared<State>(State{std::move(run)})) {}
  ~AsioTask() override { state_->alive = false; }

  void soon() override {
    if (!std::exchange(state_->posted, true)) {
      asio::post(*context_, [state = state_] {
        state->posted = false;
        if (state->alive) {
          state->run();
        }
      });
    }
  }

  // A wait that has already expired cannot be cancelled, hence the generations.
  void after(std::chrono::nanoseconds delay) override {
    timer_.expires_after(delay);
    timer_.async_wait([state = state_, generation = ++state_->generation](error_code) {
      if (state->alive && state->generation == generation) {
        state->run();
      }
    });
  }

 private:
  struct State {
    std::function<void()> run;
    bool alive = true;
    bool posted = false;
    std::uint64_t generation = 0;
  };

  asio::io_context* context_;
  asio::steady_timer timer_;
  std::shared_ptr<State> state_;
};

class AsioWorker final : public Worker {
 public:
  ~AsioWorker() override { thread_.join(); }
  void run(std::function<void()> job) override { asio::post(thread_, std::move(job)); }

 private:
  asio::thread_pool thread_{1};
};

class AsioListener final : public Listener {
 public:
  AsioListener(asio::io_context& context, Loop::Acceptor accept)
      : context_(&context),
        acceptor_(context),
        accept_(std::move(accept)),
        retry_(context, [this] { await_next(); }) {}

  ~AsioListener() override {
    if (address_.is_unix()) {
      ::unlink(address_.path.c_str());
    }
  }

  // Throws what Asio throws.
  void bind(const Address& address, ListenOptions options) {
    const Protocol::endpoint endpoint = resolve(address);
    acceptor_.open(endpoint.protocol());
    acceptor_.set_option(asio::socket_base::reuse_address(true));
    if (const int on = 1;
        options.reuse_port && !address.is_unix() &&
        ::setsockopt(acceptor_.native_handle(), SOL_SOCKET, SO_REUSEPORT, &on, sizeof on) != 0) {
      throw boost::system::system_error(errno, boost::system::system_category());
    }
    acceptor_.bind(endpoint);
    acceptor_.listen();
    address_ = address;
    address_.port = address_of(acceptor_.local_endpoint()).port;
    await_next();
  }

  const Address& address() const override { return address_; }

 private:
  Protocol::endpoint resolve(const Address& address) {
    if (address.is_unix()) {
      const asio::local::stream_protocol::endpoint endpoint(address.path);
      remove_if_stale(endpoint);
      return endpoint;
    }
    if (address.is_localhost()) {
      return asio::ip::tcp::endpoint(asio::ip::address_v4::loopback(), address.port);
    }
    // Of a name's addresses IPv4 comes first, as in etcd.
    const auto found =
        asio::ip::tcp::resolver(*context_).resolve(address.host, std::to_string(address.port), {});
    const auto ipv4 = std::find_if(found.begin(), found.end(), [](const auto& entry) {
      return entry.endpoint().address().is_v4();
    });
    return (ipv4 != found.end() ? ipv4 : found.begin())->endpoint();
  }

  // A process that was killed leaves its socket file behind.
  void remove_if_stale(const asio::local::stream_protocol::endpoint& endpoint) {
    error_code error;
    std::ignore = asio::local::stream_protocol::socket(*context_).connect(endpoint, error);
    std::error_code ignored;
    if (error == asio::error::connection_refused &&
        std::filesystem::is_socket(endpoint.path(), ignored)) {
      ::unlink(endpoint.path().c_str());
    }
  }

  void await_next() {
    acceptor_.async_accept(
        *context_, [this, alive = std::weak_ptr(alive_)](error_code error, Socket socket) {
          if (alive.expired()) {
            return;
          }
          if (error) {
            retry_.after(Duration(50));  // Out of descriptors, most likely: do not spin.
            return;
          }
          await_next();
          accept_(adopt_socket(std::move(socket)));
        });
  }

  asio::io_context* context_;
  asio::basic_socket_acceptor<Protocol> acceptor_;
  Loop::Acceptor accept_;
  AsioTask retry_;
  Address address_;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

class AsioLoop final : public Loop, private StandIn::Host {
 public:
  explicit AsioLoop(ListenOptions options) : listen_options_(options) {}

  void run() override {
    const auto keep_running = asio::make_work_guard(context_);
    do {
      context_.run();
      resume();
      if (stand_in_) {
        stand_in_->work();
      }
    } while (!is_stopped_.exchange(false));
    context_.restart();
  }

  void stop() override {
    is_stopped_ = true;
    context_.stop();
  }

  void post(std::function<void()> job) override { asio::post(context_, std::move(job)); }
  Instant now() const override { return std::chrono::steady_clock::now(); }
  kv::WallTime wall_time() const override { return kv::system_time(); }

  std::unique_ptr<Task> task(std::function<void()> run) override {
    return std::make_unique<AsioTask>(context_, std::move(run));
  }

  std::unique_ptr<Worker> worker() override { return std::make_unique<AsioWorker>(); }

  std::unique_ptr<Worker> quick_worker() override {
    if (!stand_in_) {
      stand_in_.emplace(static_cast<Host&>(*this));
    }
    return std::make_unique<QuickWorker>(*stand_in_, worker());
  }

  void on_other_thread(std::function<std::shared_ptr<void>()> enter) override {
    enter_ = std::move(enter);
  }

  Result<std::unique_ptr<Listener>> listen(const Address& address, Acceptor accept) override {
    auto listener = std::make_unique<AsioListener>(context_, std::move(accept));
    try {
      listener->bind(address, listen_options_);
    } catch (const boost::system::system_error& failure) {
      const bool taken = failure.code() == asio::error::address_in_use;
      return Error{Fault::kSystem,
                   "cannot listen on " + address.url() + ": " +
                       (taken ? "another process is using it" : failure.code().message())};
    }
    return listener;
  }

  std::unique_ptr<Connection> dial(const Address& address) override {
    return dial_socket(context_, dialer_, address);
  }

  void on_stop_signal(std::function<void()> handle) override {
    asio::signal_set& signals = signals_.emplace(context_, SIGINT, SIGTERM);
    signals.async_wait([&signals, handle = std::move(handle)](error_code error, int /*signal*/) {
      if (!error) {
        signals.clear();
        handle();
      }
    });
  }

 private:
  void stand_in() override {
    const std::shared_ptr<void> entered = enter_ ? enter_() : nullptr;
    context_.run();
  }

  void interrupt() override { context_.stop(); }

  void resume() override {
    context_.restart();
    if (is_stopped_) {
      context_.stop();
    }
  }

  ListenOptions listen_options_;
  asio::io_context context_{1};
  Dialer dialer_{context_};
  std::optional<asio::signal_set> signals_;
  std::atomic<bool> is_stopped_ = false;
  std::function<std::shared_ptr<void>()> enter_;
  std::optional<StandIn> stand_in_;
};

}  // namespace

std::unique_ptr<Loop> make_loop(ListenOptions options) {
  return std::make_unique<AsioLoop>(options);
}

}  // namespace skerry::net
