#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "rpc/server/server.h"

namespace skerry::cli {

struct TlsFlags {
  net::TlsFiles files;
  bool client_cert_auth = false;
};

// The flags of `skerry serve`, as given. Empty ones have defaults that depend on the others.
struct ServeFlags {
  std::string name = "default";
  std::string data_dir;
  std::string model = "dismerge";
  std::string clock = "hybrid";
  std::string persister = "log";
  std::vector<std::string> value_types;
  std::string log_level = "info";
  std::string auto_compaction_mode = "periodic";
  std::string auto_compaction_retention = "0";

  std::vector<std::string> listen_client_urls{"http://localhost:2379"};
  std::vector<std::string> listen_client_http_urls;
  std::vector<std::string> listen_metrics_urls;
  std::vector<std::string> listen_peer_urls{"http://localhost:2380"};
  std::vector<std::string> initial_advertise_peer_urls;
  std::vector<std::string> initial_cluster;
  std::string initial_cluster_state = "new";
  std::string initial_cluster_token = "etcd-cluster";
  std::vector<std::string> sync_peers;
  std::vector<std::string> merge_with;

  TlsFlags client_tls;
  TlsFlags peer_tls;
  std::string peer_client_cert_file;
  std::string peer_client_key_file;
  bool peer_skip_client_san_verification = false;
  std::string tls_min_version = "TLS1.2";
  std::string tls_max_version = "TLS1.3";
  std::vector<std::string> cipher_suites;
  std::int64_t auth_token_seconds = 300;
  std::int64_t quota_bytes = 0;
  std::int64_t memory_bytes = 0;
  std::size_t client_buffer_bytes = 0;
  std::size_t total_buffer_bytes = 0;
  net::ListenOptions listening;

  // The flags that need no more than parsing go straight in here.
  rpc::ServerOptions options;
};

rpc::PersisterKind persister_in(const ServeFlags& flags);
Result<std::vector<kv::Member>> founders_in(const ServeFlags& flags);
// Checks the flags against each other, and fills in the defaults.
Result<rpc::ServerOptions> server_options(const ServeFlags& flags, kv::ValueTypes types);

}  // namespace skerry::cli
