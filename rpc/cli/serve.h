#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "rpc/cli/commands.h"
#include "rpc/server.h"

namespace skerry::cli {

// The flags of `skerry serve`, as given. Empty ones have defaults that depend on the others.
struct ServeFlags {
  std::string name = "default";
  std::string data_dir;
  std::vector<std::string> listen_client_urls{"http://localhost:2379"};
  std::vector<std::string> advertise_client_urls;
  std::vector<std::string> listen_peer_urls{"http://localhost:2380"};
  std::vector<std::string> initial_advertise_peer_urls;
  std::vector<std::string> initial_cluster;
  std::string initial_cluster_state = "new";
  std::string initial_cluster_token = "etcd-cluster";
  std::string model = "dismerge";
  std::string persister = "log";
  std::vector<std::string> sync_peers;
  net::ReplicationOptions replication;
  kv::Limits limits;
  rpc::etcd::ServiceOptions etcd;
  std::string log_level = "info";
};

// Checks the flags against each other, and fills in the defaults.
Result<rpc::ServerOptions> server_options(const ServeFlags& flags);

// Runs a node until SIGINT or SIGTERM.
Exit serve(const ServeFlags& flags);

}  // namespace skerry::cli
