#include "net/io/asio_dialer.h"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <chrono>
#include <cstddef>
#include <deque>
#include <map>
#include <mutex>
#include <string>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

namespace skerry::net {
namespace {

using Endpoints = std::vector<Protocol::endpoint>;
using Tcp = boost::asio::ip::tcp;

// RFC 8305's delay between two attempts.
constexpr std::chrono::milliseconds kHeadStart{250};

// Empty if it takes a lookup.
Endpoints endpoints_of(const Address& address) {
  if (address.is_unix()) {
    return {boost::asio::local::stream_protocol::endpoint(address.path)};
  }
  if (address.is_localhost()) {
    return {Tcp::endpoint(boost::asio::ip::address_v6::loopback(), address.port),
            Tcp::endpoint(boost::asio::ip::address_v4::loopback(), address.port)};
  }
  boost::system::error_code is_name;
  const auto number = boost::asio::ip::make_address(address.host, is_name);
  return is_name ? Endpoints() : Endpoints{Tcp::endpoint(number, address.port)};
}

Endpoints look_up(const Address& address, boost::system::error_code& error) {
  boost::asio::io_context own;
  Endpoints endpoints;
  for (const auto& entry :
       Tcp::resolver(own).resolve(address.host, std::to_string(address.port), error)) {
    endpoints.emplace_back(entry.endpoint());
  }
  return endpoints;
}

}  // namespace

// One dial. The first attempt to connect wins.
class Dialer::Race : public std::enable_shared_from_this<Race> {
 public:
  Race(boost::asio::io_context& context, Done done)
      : context_(&context), done_(std::move(done)), timer_(context) {}

  void start(Endpoints endpoints) {
    endpoints_ = std::move(endpoints);
    try_next();
  }
  void start_later(Endpoints endpoints) {
    endpoints_ = std::move(endpoints);
    try_next_later();
  }
  void on_looked_up(boost::system::error_code error, const Endpoints& found) {
    if (attempts_.empty() && error) {
      end(error, Socket(*context_));
    } else if (attempts_.empty()) {
      start(found);
    }
  }

 private:
  void try_next() {
    if (!done_ || attempts_.size() == endpoints_.size()) {
      return;
    }
    const std::size_t index = attempts_.size();
    attempts_.emplace_back(*context_).async_connect(
        endpoints_[index], [weak = weak_from_this(), index](boost::system::error_code error) {
          if (const std::shared_ptr<Race> self = weak.lock()) {
            self->on_attempt(index, error);
          }
        });
    try_next_later();
  }

  void try_next_later() {
    timer_.expires_after(kHeadStart);
    timer_.async_wait([weak = weak_from_this()](boost::system::error_code cancelled) {
      if (const std::shared_ptr<Race> self = weak.lock(); self && !cancelled) {
        self->try_next();
      }
    });
  }

  void on_attempt(std::size_t index, boost::system::error_code error) {
    if (!error || ++failures_ == endpoints_.size()) {
      end(error, std::move(attempts_[index]));
    } else {
      try_next();
    }
  }

  void end(boost::system::error_code error, Socket socket) {
    if (const Done done = std::exchange(done_, nullptr)) {
      done(error, std::move(socket));
    }
  }

  boost::asio::io_context* context_;
  Done done_;
  boost::asio::steady_timer timer_;
  Endpoints endpoints_;
  std::deque<Socket> attempts_;
  std::size_t failures_ = 0;
};

// Shared with the threads that look names up, which may outlive the dialer.
struct Dialer::Names : std::enable_shared_from_this<Names> {
  struct Name {
    Endpoints last_answer;
    bool is_asked = false;
    std::vector<std::weak_ptr<Race>> waiting;
  };

  void ask(const Address& address, const std::shared_ptr<Race>& race) {
    Name& name = by_url[address.url()];
    std::erase_if(name.waiting, [](const std::weak_ptr<Race>& any) { return any.expired(); });
    name.waiting.push_back(race);
    if (!name.last_answer.empty()) {
      race->start_later(name.last_answer);
    }
    if (std::exchange(name.is_asked, true)) {
      return;
    }
    try {
      std::thread([self = shared_from_this(), address] {
        boost::system::error_code error;
        const Endpoints found = look_up(address, error);
        self->post_answer(address.url(), error, found);
      }).detach();
    } catch (const std::system_error&) {
      post_answer(address.url(), boost::asio::error::try_again, {});
    }
  }

  void post_answer(const std::string& url, boost::system::error_code error,
                   const Endpoints& found) {
    const std::scoped_lock lock(mutex);
    if (context != nullptr) {
      boost::asio::post(*context,
                        [=, self = shared_from_this()] { self->answer(url, error, found); });
    }
  }

  void answer(const std::string& url, boost::system::error_code error, const Endpoints& found) {
    Name& name = by_url[url];
    name.is_asked = false;
    if (error != boost::asio::error::host_not_found_try_again) {
      name.last_answer = found;
    }
    for (const std::weak_ptr<Race>& weak : std::exchange(name.waiting, {})) {
      if (const std::shared_ptr<Race> race = weak.lock()) {
        race->on_looked_up(name.last_answer.empty() ? error : boost::system::error_code(),
                           name.last_answer);
      }
    }
  }

  std::mutex mutex;
  boost::asio::io_context* context = nullptr;  // Under the mutex. Null once the dialer has gone.
  std::map<std::string, Name> by_url;          // For the context's thread.
};

Dialer::Dialer(boost::asio::io_context& context)
    : context_(&context), names_(std::make_shared<Names>()) {
  names_->context = &context;
}

Dialer::~Dialer() {
  const std::scoped_lock lock(names_->mutex);
  names_->context = nullptr;
}

Dialer::Dial Dialer::dial(const Address& address, Done done) {
  auto race = std::make_shared<Race>(*context_, std::move(done));
  if (Endpoints known = endpoints_of(address); !known.empty()) {
    race->start(std::move(known));
  } else {
    names_->ask(address, race);
  }
  return race;
}

}  // namespace skerry::net
