#include "net/io/proxy.h"

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <deque>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace skerry::net {

class Proxy::Pipe {
 public:
  Pipe(Proxy& proxy, std::unique_ptr<Connection> caller, std::unique_ptr<Connection> target)
      : proxy_(&proxy),
        caller_(*this, std::move(caller), target_),
        target_(*this, std::move(target), caller_) {}

  bool lost_something() const { return lost_something_; }
  void silence() { lost_something_ = true; }

 private:
  class End final : public Connection::Handler {
   public:
    End(Pipe& pipe, std::unique_ptr<Connection> connection, End& other)
        : pipe_(&pipe),
          other_(&other),
          connection_(std::move(connection)),
          release_(pipe.proxy_->loop_->task([this] { release(); })) {
      connection_->start(*this);
    }

    std::size_t on_data(std::string_view bytes) override {
      if (pipe_->passes()) {
        hold(bytes);
        release();
      }
      return bytes.size();
    }

    void on_drained() override { other_->connection_->resume(); }

    void on_closed(const std::string& reason) override {
      closed_ = reason;
      if (other_->closed_) {
        pipe_->proxy_->pipes_.remove_if([pipe = pipe_](const Pipe& any) { return &any == pipe; });
      } else {
        release();
      }
    }

   private:
    // A slow link takes them in pieces, each after the last.
    void hold(std::string_view bytes) {
      constexpr std::size_t kPiecesInASecond = 50;
      const Proxy& proxy = *pipe_->proxy_;
      const std::size_t most = proxy.rate_ == 0 ? bytes.size() : proxy.rate_ / kPiecesInASecond + 1;
      for (std::size_t at = 0; at < bytes.size(); at += most) {
        const std::string_view piece = bytes.substr(at, most);
        free_at_ = std::max(free_at_, proxy.loop_->now());
        if (proxy.rate_ != 0) {
          free_at_ += std::chrono::nanoseconds(std::chrono::seconds(std::ssize(piece))) /
                      static_cast<std::int64_t>(proxy.rate_);
        }
        held_.emplace_back(free_at_ + proxy.delay_, piece);
      }
    }

    void release() {
      constexpr std::size_t kMaxUnsentBytes = std::size_t{4} << 20;
      const Instant now = pipe_->proxy_->loop_->now();
      for (; !held_.empty() && held_.front().first <= now; held_.pop_front()) {
        if (pipe_->passes()) {
          other_->connection_->write(held_.front().second);
          pipe_->proxy_->bytes_ += held_.front().second.size();
        }
      }
      if (other_->connection_->unsent_bytes() > kMaxUnsentBytes) {
        connection_->pause();
      }
      if (!held_.empty()) {
        release_->after(held_.front().first - now);
      } else if (closed_ && pipe_->passes()) {
        other_->connection_->finish(*closed_);
      }
    }

    Pipe* pipe_;
    End* other_;
    std::unique_ptr<Connection> connection_;
    std::unique_ptr<Task> release_;
    std::deque<std::pair<Instant, std::string>> held_;
    Instant free_at_;
    std::optional<std::string> closed_;  // Why. The other end learns it after what is held.
  };

  bool passes() {
    lost_something_ = lost_something_ || proxy_->cut_;
    return !lost_something_;
  }

  Proxy* proxy_;
  bool lost_something_ = false;
  End caller_;
  End target_;
};

Proxy::Proxy(Loop& loop) : loop_(&loop) {}
Proxy::~Proxy() = default;

Result<std::unique_ptr<Proxy>> Proxy::open(Loop& loop) {
  std::unique_ptr<Proxy> proxy(new Proxy(loop));
  auto listener =
      loop.listen({"127.0.0.1", 0}, [&self = *proxy](std::unique_ptr<Connection> caller) {
        ++self.accepted_;
        if (self.target_) {
          self.pipes_.emplace_back(self, std::move(caller), self.loop_->dial(*self.target_));
        }
      });
  if (!listener) {
    return listener.error();
  }
  proxy->listener_ = std::move(*listener);
  return proxy;
}

std::size_t Proxy::connected() const { return pipes_.size(); }

void Proxy::flap(Duration up, Duration down) {
  heal();
  flap_ = loop_->task([=, this] {
    if (cut_) {
      heal();
    } else {
      cut();
    }
    flap_->after(cut_ ? down : up);
  });
  if (down > Duration()) {
    flap_->after(up);
  }
}

void Proxy::heal() {
  cut_ = false;
  pipes_.remove_if([](const Pipe& pipe) { return pipe.lost_something(); });
}

void Proxy::silence() {
  for (Pipe& pipe : pipes_) {
    pipe.silence();
  }
}

void Proxy::hang_up() { pipes_.clear(); }

}  // namespace skerry::net
