#include "rpc/capnp/client/endpoints.h"

#include <algorithm>
#include <string>
#include <utility>

namespace skerry::rpc::native {

Outcome<Endpoints> Endpoints::parse(Client::Options options) {
  Endpoints parsed;
  for (const std::string& endpoint : options.endpoints) {
    const Result<net::Address> address = net::Address::parse(endpoint);
    if (!address) {
      return Failure{Failure::kInvalid, address.error().message};
    }
    parsed.addresses_.push_back(*address);
    // As in etcdctl, a certificate asks for TLS where the endpoint does not say.
    parsed.addresses_.back().tls |= endpoint.find("://") == std::string::npos &&
                                    !(options.ca_file.empty() && options.cert_file.empty());
  }
  if (options.endpoints.empty()) {
    return Failure{Failure::kInvalid, "there is no endpoint"};
  }
  if (std::ranges::any_of(parsed.addresses_, &net::Address::tls)) {
    auto tls = net::Tls::open(net::Tls::Role::kClient,
                              {options.cert_file, options.key_file, options.ca_file});
    if (!tls) {
      return Failure{Failure::kInvalid, tls.error().message};
    }
    parsed.tls_ = std::move(*tls);
  }
  parsed.options_ = std::move(options);
  return parsed;
}

Endpoints Endpoints::only(std::size_t endpoint) const {
  Endpoints one = *this;
  one.addresses_ = {addresses_[endpoint]};
  return one;
}

std::shared_ptr<Connection> Endpoints::dial(net::Loop& loop, std::size_t endpoint,
                                            net::Duration timeout) const {
  const net::Address& address = addresses_[endpoint];
  std::unique_ptr<net::Connection> plain = loop.dial(address);
  return std::make_shared<Connection>(
      loop, address.tls ? tls_->secure(std::move(plain), address.host) : std::move(plain),
      address.url(), timeout);
}

}  // namespace skerry::rpc::native
