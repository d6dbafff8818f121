#pragma once

#include <chrono>
#include <cstddef>
#include <string>
#include <vector>

#include "net/io/loop.h"
#include "net/node.h"
#include "rpc/etcd/transport/call.h"

namespace skerry::rpc::etcd {

struct ServiceOptions {
  net::Duration watch_progress_interval = std::chrono::minutes(10);
  std::vector<std::string> client_urls{};  // As advertised.
  bool gateway = true;
  bool certificates_name_users = false;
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
void add_lease_service(const Backend& backend, Methods& methods);
void add_cluster_service(const Backend& backend, Methods& methods);
void add_maintenance_service(const Backend& backend, Methods& methods);
void add_auth_service(const Backend& backend, Methods& methods);
void add_lock_and_election_services(const Backend& backend, Methods& methods);
void add_health_service(const Backend& backend, Methods& methods);

}  // namespace skerry::rpc::etcd
