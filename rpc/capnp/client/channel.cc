#include "rpc/capnp/client/channel.h"

#include <algorithm>
#include <string_view>

namespace skerry::rpc::native {

Channel::Outcome<std::unique_ptr<Channel>> Channel::open(Client::Options options) {
  std::unique_ptr<Channel> channel(new Channel(std::move(options)));
  channel->thread_.run(
      [&] { channel->promises_ = std::make_unique<net::PromiseLoop>(channel->thread_.loop()); });
  const Client::Options& given = channel->options_;
  for (const std::string& endpoint : given.endpoints) {
    const Result<net::Address> address = net::Address::parse(endpoint);
    if (!address) {
      return Failure{Failure::kInvalid, address.error().message};
    }
    channel->addresses_.push_back(*address);
    // As in etcdctl, a certificate asks for TLS where the endpoint does not say.
    channel->addresses_.back().tls |= endpoint.find("://") == std::string::npos &&
                                      !(given.ca_file.empty() && given.cert_file.empty());
  }
  if (given.endpoints.empty()) {
    return Failure{Failure::kInvalid, "there is no endpoint"};
  }
  if (std::ranges::any_of(channel->addresses_, &net::Address::tls)) {
    auto tls =
        net::Tls::open(net::Tls::Role::kClient, {given.cert_file, given.key_file, given.ca_file});
    if (!tls) {
      return Failure{Failure::kInvalid, tls.error().message};
    }
    channel->tls_ = std::move(*tls);
  }
  if (const Outcome<> connected = channel->connect(); !connected) {
    return connected.error();
  }
  return channel;
}

Channel::~Channel() {
  thread_.run([this] {
    check_answers_.reset();
    drop("the client has ended");
    promises_->run_until_idle();
  });
  // What those promises held is let go of by jobs that they have posted.
  thread_.run([this] { promises_.reset(); });
}

Channel::Outcome<> Channel::connect() {
  const std::scoped_lock lock(connecting_);
  Outcome<> outcome;
  for (std::size_t tried = 0; !ready_ && tried < addresses_.size(); ++tried) {
    outcome = connect_to(addresses_[next_]);
    ready_ = static_cast<bool>(outcome);
    next_ = ready_ ? next_ : (next_ + 1) % addresses_.size();
  }
  return outcome;
}

Channel::Outcome<> Channel::connect_to(const net::Address& address) {
  thread_.run([&] {
    drop("");
    url_ = address.url();
    seen_.revision = 0;
    std::unique_ptr<net::Connection> plain = thread_.loop().dial(address);
    connection_ = std::make_unique<RpcConnection>(
        address.tls ? tls_->secure(std::move(plain), address.host) : std::move(plain),
        [this](const std::string& reason) { drop(reason); });
    store_ = connection_->bootstrap();
  });

  const auto login = [this](api::Store::Client& store) {
    auto request = store.loginRequest();
    request.setUser(options_.user);
    request.setPassword(options_.password);
    // This node's heads must not take the place of those that it is yet to be asked for.
    return request.send().then([this](auto response) {
      if (!response.hasError()) {
        store_ = response.getStore();
      }
      return response.hasError() ? Outcome<>(failure_in(response.getError())) : Outcome<>();
    });
  };
  if (Outcome<> known =
          options_.user.empty()
              ? Outcome<>()
              : exchange<std::monostate>(login, [](const Outcome<>& outcome) { return outcome; });
      !known) {
    return known;
  }

  const auto catch_up = [this](api::Store::Client& store) {
    auto request = store.headsRequest();
    net::write_ids(seen_.heads, request.getOptions().initAfter(net::length_of(seen_.heads)));
    request.getOptions().setTimeoutMillis(wait_millis());
    return request.send();
  };
  return exchange<std::monostate>(catch_up, [](auto&) { return std::monostate(); });
}

// Another thread may be in the midst of connecting, and be yet to log in or to catch up.
api::Store::Client& Channel::ready_store() {
  if (!ready_ || !store_) {
    kj::throwFatalException(KJ_EXCEPTION(DISCONNECTED, "not connected"));
  }
  return *store_;
}

void Channel::await_answers() {
  if (!check_answers_) {
    check_answers_ = thread_.loop().task([this] { check_answers(); });
  }
  last_answer_ = thread_.loop().now();
  check_answers_->after(options_.timeout + kGrace);
}

void Channel::check_answers() {
  const auto left = last_answer_ + options_.timeout + kGrace - thread_.loop().now();
  if (unanswered_ > 0 && left.count() > 0) {
    check_answers_->after(left);
  } else if (unanswered_ > 0) {
    drop("timed out");
  }
}

void Channel::drop(const std::string& reason) {
  ready_ = false;
  if (connection_) {
    lost_because_ = reason;
    store_.reset();
    connection_.reset();
  }
}

void Channel::saw(api::Header::Reader header) {
  if (header.getRevision() >= seen_.revision && header.hasHeads()) {
    seen_ = read(header);
  }
}

Channel::Failure Channel::failure_of(const kj::Exception& thrown) const {
  constexpr std::string_view kRemote = "remote exception: ";
  const std::string cause = thrown.getDescription().cStr();
  if (cause.starts_with(kRemote)) {
    return {Failure::kInvalid, cause.substr(kRemote.size())};
  }
  if (connection_ && thrown.getType() == kj::Exception::Type::FAILED && ready_) {
    return {Failure::kInvalid, cause};
  }
  return {Failure::kUnreachable,
          "no answer from " + url_ + ": " + (connection_ ? cause : lost_because_)};
}

}  // namespace skerry::rpc::native
