#pragma once

#include <memory>

#include "rpc/etcd/metrics/metrics.h"
#include "rpc/http/http.h"

namespace skerry::rpc::etcd {

// All that etcd's clients find on a client port: gRPC, the JSON gateway, and the plain pages.
class Shim {
 public:
  explicit Shim(Backend backend);
  Shim(const Shim&) = delete;
  Shim& operator=(const Shim&) = delete;

  const http::Router& router() const { return router_; }
  // Just /version, /health, /livez, /readyz and /metrics.
  const http::Router& pages() const { return pages_; }

 private:
  std::shared_ptr<http::Responder> route(const http::Request& request, http::Response& response,
                                         const http::Client& client) const;
  void serve_page(const http::Request& request, http::Response& response) const;
  kv::Caller caller_of(const http::Request& request, const http::Client& client) const;

  Backend backend_;
  Methods methods_;
  Metrics metrics_;
  http::Router router_;
  http::Router pages_;
};

}  // namespace skerry::rpc::etcd
