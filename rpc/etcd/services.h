#pragma once

#include <cstddef>

#include "net/loop.h"
#include "net/node.h"
#include "rpc/etcd/call.h"

namespace skerry::rpc::etcd {

struct ServiceOptions {
  net::Duration watch_progress_interval = std::chrono::minutes(10);
};

// What the services work on. It must outlive them.
struct Backend {
  kv::Store& store() const { return node->store(); }
  // As in etcd, the transport takes a little more than the store does.
  std::size_t max_message_bytes() const {
    return store().limits().max_request_bytes + (std::size_t{512} << 10);
  }

  net::Loop* loop;
  net::Node* node;
  ServiceOptions options;
};

void add_kv_service(const Backend& backend, Methods& methods);
void add_watch_service(const Backend& backend, Methods& methods);

inline Methods all_methods(const Backend& backend) {
  Methods methods;
  add_kv_service(backend, methods);
  add_watch_service(backend, methods);
  return methods;
}

}  // namespace skerry::rpc::etcd
