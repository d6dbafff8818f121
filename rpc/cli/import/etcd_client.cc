#include "rpc/cli/import/etcd_client.h"

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <thread>
#include <utility>

#include "net/io/printable.h"
#include "rpc/etcd/proto/auth.pb.h"

namespace skerry::cli {
namespace {

bool says(const GrpcReply& reply, std::string_view words) {
  return reply.failure.find(words) != std::string::npos;
}

bool says_authentication_is_off(const GrpcReply& reply) {
  return says(reply, "authentication is not enabled");
}

bool is_lost(const GrpcReply& reply) {
  return reply.code == GrpcReply::kUnanswered || reply.code == GrpcReply::kUnavailable;
}

bool needs_new_connection(const GrpcReply& reply) {
  return is_lost(reply) || reply.code == GrpcReply::kUnauthenticated ||
         says(reply, "revision of auth store is old");
}

}  // namespace

EtcdClient::EtcdClient(Client::Options options, std::string name, std::string flag_prefix)
    : options_(std::move(options)), name_(std::move(name)), flag_prefix_(std::move(flag_prefix)) {
  for (const std::string& endpoint : options_.endpoints) {
    Result<net::Address> address = net::Address::parse(endpoint);
    if (!address) {
      throw Failed(Exit::kUsage, "the endpoint of " + name_ + ": " + address.error().message);
    }
    // As in etcdctl, a certificate asks for TLS where the endpoint does not say.
    address->tls |= endpoint.find("://") == std::string::npos &&
                    !(options_.ca_file.empty() && options_.cert_file.empty());
    addresses_.push_back(*address);
  }
  if (std::ranges::any_of(addresses_, &net::Address::tls)) {
    auto tls = net::Tls::open(net::Tls::Role::kClient, {.certificate = options_.cert_file,
                                                        .key = options_.key_file,
                                                        .authority = options_.ca_file,
                                                        .asks_for_http2 = true});
    if (!tls) {
      throw Failed(Exit::kUsage, fmt::format("{0}cacert, {0}cert or {0}key: {1}", flag_prefix_,
                                             tls.error().message));
    }
    tls_ = std::move(*tls);
  }
}

bool EtcdClient::has_authentication_on() {
  const GrpcReply status = call("Auth/AuthStatus", etcdserverpb::AuthStatusRequest());
  if (status) {
    return parse<etcdserverpb::AuthStatusResponse>(status).enabled();
  }
  if (status.code != GrpcReply::kUnimplemented || !options_.user.empty()) {
    return status.code != GrpcReply::kUnimplemented || !token_.empty();
  }
  // etcd 3.4 tells only by how it refuses a login.
  return !says_authentication_is_off(
      call("Auth/Authenticate", etcdserverpb::AuthenticateRequest()));
}

// A server that has never answered is tried once. One that has may be electing a leader.
std::vector<GrpcReply> EtcdClient::call_each(const std::string& method,
                                             const std::vector<std::string>& requests,
                                             std::size_t max_reply_bytes) {
  constexpr net::Duration kPause{200};
  std::optional<net::Instant> deadline;
  for (std::size_t tries = 1;; ++tries) {
    const GrpcReply login = connection_ ? GrpcReply{GrpcReply::kOk} : connect();
    std::vector<GrpcReply> replies =
        login ? exchange(method, requests, max_reply_bytes) : std::vector{login};
    const auto bad = std::ranges::find_if(replies, needs_new_connection);
    if (bad == replies.end()) {
      return replies;
    }
    connection_.reset();
    deadline = deadline.value_or(loop_->now() + options_.timeout);
    if (tries >= addresses_.size() && (!has_answered_ || loop_->now() > *deadline)) {
      throw failure_of(*bad);
    }
    current_ = (current_ + 1) % addresses_.size();
    std::this_thread::sleep_for(kPause);
  }
}

// Fails only in a way that another try may mend.
GrpcReply EtcdClient::connect() {
  const net::Address& address = addresses_[current_];
  std::unique_ptr<net::Connection> plain = loop_->dial(address);
  connection_.emplace(*loop_,
                      address.tls ? tls_->secure(std::move(plain), address.host) : std::move(plain),
                      address);
  token_.clear();
  if (options_.user.empty()) {
    return {GrpcReply::kOk};
  }
  etcdserverpb::AuthenticateRequest login;
  login.set_name(options_.user);
  login.set_password(options_.password);
  GrpcReply reply = exchange("Auth/Authenticate", {login.SerializeAsString()}, kAnySize).front();
  if (says_authentication_is_off(reply)) {
    return {GrpcReply::kOk};
  }
  if (!is_lost(reply)) {
    token_ = parse<etcdserverpb::AuthenticateResponse>(reply).token();
  }
  return reply;
}

std::vector<GrpcReply> EtcdClient::exchange(const std::string& method,
                                            const std::vector<std::string>& requests,
                                            std::size_t max_reply_bytes) {
  check(connection_.has_value(), "calls are made on a connection");
  GrpcConnection& connection = *connection_;
  std::vector<GrpcReply> replies(requests.size(), {GrpcReply::kUnanswered, "timed out"});
  std::size_t waiting = requests.size();
  bool is_running = false;
  const std::string path = "/etcdserverpb." + method;
  for (std::size_t i = 0; i < requests.size(); ++i) {
    connection.call({path, requests[i], token_, max_reply_bytes}, [&, i](GrpcReply reply) {
      has_answered_ |= reply.code != GrpcReply::kUnanswered;
      replies[i] = std::move(reply);
      if (--waiting == 0 && is_running) {
        loop_->stop();
      }
    });
  }
  // A page may take longer than the timeout on a thin link, so only silence counts.
  const std::unique_ptr<net::Task> timer = loop_->task([this] { loop_->stop(); });
  is_running = true;
  for (std::uint64_t heard = UINT64_MAX;
       waiting > 0 &&
       std::exchange(heard, connection.received_bytes()) != connection.received_bytes();) {
    timer->after(options_.timeout);
    loop_->run();
  }
  if (waiting > 0) {
    connection_.reset();
  }
  return replies;
}

Failed EtcdClient::failure_of(const GrpcReply& reply) const {
  const bool is_silent = reply.code == GrpcReply::kUnanswered;
  return {is_silent ? Exit::kUnreachable : Exit::kFailed,
          fmt::format("{} at {} {}: {}{}", name_, net::printable(addresses_[current_].url()),
                      is_silent ? "does not answer" : "refuses",
                      reply ? "its reply is malformed" : net::printable(reply.failure),
                      advice_on(reply))};
}

std::string EtcdClient::advice_on(const GrpcReply& reply) const {
  if (reply.code == GrpcReply::kUnanswered && !has_answered_) {
    return fmt::format(
        "\nGive its client URL, with https:// if it serves TLS. It may then need {0}cacert, "
        "{0}cert and {0}key.",
        flag_prefix_);
  }
  if (reply.code == GrpcReply::kPermissionDenied || says(reply, "user name is empty") ||
      says(reply, "authentication failed")) {
    return fmt::format("\nLog in as root, with {0}user NAME:PASSWORD, or {0}cert and {0}key.",
                       flag_prefix_);
  }
  return "";
}

}  // namespace skerry::cli
