#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "net/tls/tls.h"
#include "rpc/capnp/client/connection.h"

namespace skerry::rpc::native {

// A client's options, with its endpoints parsed and its certificates loaded.
class Endpoints {
 public:
  static Outcome<Endpoints> parse(Client::Options options);

  const Client::Options& options() const { return options_; }
  std::size_t size() const { return addresses_.size(); }
  Endpoints only(std::size_t endpoint) const;
  std::shared_ptr<Connection> dial(net::Loop& loop, std::size_t endpoint,
                                   net::Duration timeout) const;

 private:
  Client::Options options_;
  std::vector<net::Address> addresses_;
  std::shared_ptr<net::Tls> tls_;
};

}  // namespace skerry::rpc::native
