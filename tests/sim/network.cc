#include "tests/sim/network.h"

#include <algorithm>
#include <optional>
#include <string_view>

namespace skerry::test {

class Network::Task final : public net::Task {
 public:
  Task(Network& network, std::function<void()> run) : network_(&network), run_(std::move(run)) {}

  void soon() override {
    if (!std::exchange(posted_, true)) {
      network_->at(network_->now_, alive_, [this, run = run_] {
        posted_ = false;
        run();
      });
    }
  }
  void after(std::chrono::nanoseconds delay) override {
    network_->at(network_->now_ + delay, timer_ = std::make_shared<bool>(), run_);
  }

 private:
  Network* network_;
  std::function<void()> run_;
  bool posted_ = false;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
  std::shared_ptr<bool> timer_;
};

// Its destructor stands for the end of the process, and so waits for nothing.
class Network::Worker final : public net::Worker {
 public:
  explicit Worker(Network& network) : network_(&network) {}

  void run(std::function<void()> job) override {
    free_at_ = std::max(free_at_, network_->now_) +
               std::chrono::microseconds(
                   network_->random_->percent(5) ? 40'000 : network_->random_->below(2000));
    network_->at(free_at_, alive_, std::move(job));
  }

 private:
  Network* network_;
  net::Instant free_at_;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

// One end of a connection. Sent bytes wait while the way is cut, as TCP's do.
struct Network::End : std::enable_shared_from_this<End> {
  End(Network& owner, std::string from, std::string to)
      : network(&owner), host(std::move(from)), remote(std::move(to)) {}

  void soon(void (End::*step)(), std::chrono::nanoseconds delay = {}) {
    network->at(network->now_ + delay, network->always_,
                [self = shared_from_this(), step] { ((*self).*step)(); });
  }

  void send() {
    if (network->cuts_.contains({host, remote})) {
      soon(&End::send, net::Duration(200));
      return;
    }
    Random& random = *network->random_;
    const Weather& weather = network->weather;
    std::string bytes = std::exchange(unsent, {});
    network->bytes_sent += bytes.size();
    if (weather.break_permille > 0 && random.below(1000) < weather.break_permille) {
      bytes.resize(random.below(bytes.size() + 1));
      finish_reason = "reset";
    }
    sending = false;
    arrival = std::max(arrival,
                       network->now_ + net::Duration(random.between(weather.least_delay.count(),
                                                                    weather.most_delay.count())));
    network->at(arrival, other, [end = other, bytes, ends = finish_reason.has_value()] {
      end.lock()->receive(bytes, ends);
    });
    if (finish_reason) {
      close(*finish_reason);
    } else if (handler != nullptr) {
      handler->on_drained();
    }
  }

  void send_soon() {
    if (!std::exchange(sending, true)) {
      soon(&End::send);
    }
  }

  void receive(const std::string& bytes, bool ends) {
    input += bytes;
    ended |= ends;
    soon(&End::deliver);
  }

  void deliver() {
    for (std::size_t used = 1;
         used > 0 && handler != nullptr && !paused && !finish_reason && !input.empty();
         input.erase(0, used)) {
      used = handler->on_data(input);
    }
    if (ended && !paused) {
      close("closed by the other end");
    }
  }

  void close(const std::string& reason) {
    if (net::Connection::Handler* told = std::exchange(handler, nullptr)) {
      told->on_closed(reason);
    }
  }

  Network* network;
  std::string host;
  std::string remote;
  std::weak_ptr<End> other;
  net::Connection::Handler* handler = nullptr;
  std::string unsent;
  std::string input;
  net::Instant arrival;
  std::optional<std::string> finish_reason;
  bool sending = false;
  bool paused = false;
  bool ended = false;
};

class Network::Connection final : public net::Connection {
 public:
  explicit Connection(std::shared_ptr<End> end) : end_(std::move(end)) {}
  // Half the time the other end is told, and otherwise it finds out by silence.
  ~Connection() override {
    end_->handler = nullptr;
    if (end_->network->random_->percent(50)) {
      finish("gone");
    }
  }

  void start(Handler& handler) override {
    end_->handler = &handler;
    end_->soon(&End::deliver);
  }
  void write(std::string_view bytes) override {
    if (!end_->finish_reason) {
      end_->unsent += bytes;
      end_->send_soon();
    }
  }
  std::size_t unsent_bytes() const override { return end_->unsent.size(); }
  void pause() override { end_->paused = true; }
  void resume() override {
    if (std::exchange(end_->paused, false)) {
      end_->soon(&End::deliver);
    }
  }
  void finish(std::string reason) override {
    if (!end_->finish_reason) {
      end_->finish_reason = std::move(reason);
      end_->send_soon();
    }
  }
  std::string remote() const override { return end_->remote; }

 private:
  std::shared_ptr<End> end_;
};

class Network::Listener final : public net::Listener {
 public:
  Listener(Network& network, net::Address address)
      : network_(&network), address_(std::move(address)) {}
  ~Listener() override { network_->listeners_.erase(address_.host); }

  const net::Address& address() const override { return address_; }

 private:
  Network* network_;
  net::Address address_;
};

class Network::Loop final : public net::Loop {
 public:
  Loop(Network& network, std::string host)
      : network_(&network), host_(std::move(host)), skew_(&network.skews_[host_]) {}

  void run() override { check(false, "the network runs all its loops together"); }
  void stop() override { run(); }
  void on_stop_signal(std::function<void()> /*handle*/) override { run(); }

  void post(std::function<void()> job) override {
    network_->at(network_->now_, alive_, std::move(job));
  }
  net::Instant now() const override { return network_->now_ + *skew_; }
  kv::WallTime wall_time() const override { return network_->wall_time(host_); }
  std::unique_ptr<net::Task> task(std::function<void()> run) override {
    return std::make_unique<Task>(*network_, std::move(run));
  }
  std::unique_ptr<net::Worker> worker() override { return std::make_unique<Worker>(*network_); }

  Result<std::unique_ptr<net::Listener>> listen(const net::Address& address,
                                                Acceptor accept) override {
    network_->listeners_[address.host] = std::move(accept);
    return std::make_unique<Listener>(*network_, address);
  }

  std::unique_ptr<net::Connection> dial(const net::Address& address) override {
    const auto near = std::make_shared<End>(*network_, host_, address.host);
    const auto far = std::make_shared<End>(*network_, address.host, host_);
    near->other = far;
    far->other = near;
    network_->at(network_->now_, network_->always_, [network = network_, near, far] {
      const auto listener = network->listeners_.find(far->host);
      if (listener == network->listeners_.end() ||
          network->apart_.contains({near->host, far->host})) {
        near->close("refused");
      } else {
        listener->second(std::make_unique<Connection>(far));
      }
    });
    return std::make_unique<Connection>(near);
  }

 private:
  Network* network_;
  std::string host_;
  const net::Duration* skew_;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

std::unique_ptr<net::Loop> Network::make_loop(const std::string& host) {
  return std::make_unique<Loop>(*this, host);
}

kv::WallTime Network::wall_time(const std::string& host) const {
  const auto of_host = [&](const std::map<std::string, net::Duration>& offsets) {
    const auto found = offsets.find(host);
    return found == offsets.end() ? net::Duration() : found->second;
  };
  return kv::WallTime(std::chrono::years(50) + of_host(skews_) + of_host(wall_errors_) +
                      std::chrono::floor<kv::WallTime::duration>(now_.time_since_epoch()));
}

void Network::run_for(std::chrono::nanoseconds time) {
  const net::Instant end = now_ + time;
  while (!events_.empty() && events_.begin()->first <= end) {
    const auto event = events_.extract(events_.begin());
    now_ = event.key();
    if (!event.mapped().first.expired()) {
      event.mapped().second();
    }
  }
  now_ = end;
}

}  // namespace skerry::test
