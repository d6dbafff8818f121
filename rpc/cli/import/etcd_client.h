#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "net/tls/tls.h"
#include "rpc/cli/common/failure.h"
#include "rpc/cli/common/grpc_connection.h"

namespace skerry::cli {

// A blocking client of etcd's API, for one thread. It logs in again when its token lapses, and
// repeats a call that gets no answer, at the next endpoint. All here throw Failed if none answers.
class EtcdClient {
 public:
  static constexpr std::size_t kAnySize = std::size_t{2} << 30;

  // Messages call the server `name`, and name flags that start with `flag_prefix`.
  EtcdClient(Client::Options options, std::string name, std::string flag_prefix);

  const Client::Options& options() const { return options_; }
  bool has_authentication_on();

  // Makes the calls at once. `method` is as in "KV/Range".
  std::vector<GrpcReply> call_each(const std::string& method,
                                   const std::vector<std::string>& requests,
                                   std::size_t max_reply_bytes = kAnySize);
  template <typename Request>
  GrpcReply call(const std::string& method, const Request& request,
                 std::size_t max_reply_bytes = kAnySize) {
    return std::move(call_each(method, {request.SerializeAsString()}, max_reply_bytes).front());
  }

  // These throw for a refusal too.
  template <typename Response>
  Response parse(const GrpcReply& reply) const {
    Response response;
    if (!reply || !response.ParseFromString(reply.message)) {
      throw failure_of(reply);
    }
    return response;
  }
  template <typename Response, typename Request>
  Response ask(const std::string& method, const Request& request) {
    return parse<Response>(call(method, request));
  }

 private:
  GrpcReply connect();
  std::vector<GrpcReply> exchange(const std::string& method,
                                  const std::vector<std::string>& requests,
                                  std::size_t max_reply_bytes);
  Failed failure_of(const GrpcReply& reply) const;
  std::string advice_on(const GrpcReply& reply) const;

  Client::Options options_;
  std::string name_;
  std::string flag_prefix_;
  std::vector<net::Address> addresses_;
  std::size_t current_ = 0;
  bool has_answered_ = false;
  std::string token_;
  std::unique_ptr<net::Loop> loop_ = net::make_loop();
  std::unique_ptr<net::Tls> tls_;
  std::optional<GrpcConnection> connection_;
};

}  // namespace skerry::cli
