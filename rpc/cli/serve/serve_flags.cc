#include "rpc/cli/serve/serve_flags.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <string_view>

#include "rpc/cli/common/program.h"
#include "rpc/cli/common/request_limit.h"

namespace skerry::cli {
namespace {

// A list that has no default may be given as empty.
CLI::Option* add_items(CLI::App& app, const std::string& name, std::vector<std::string>& target,
                       const std::string& item, const std::string& help) {
  return add_list(app, name, target, item, help, /*may_be_empty=*/target.empty());
}

std::string check_request_bytes(const std::string& text) {
  const std::string wrong = within(1, kMaxRequestBytes)(text);
  return wrong.empty() || !within(1)(text).empty()
             ? wrong
             : wrong + ": a write and what it deletes must fit in one change of 64 MiB";
}

void add_node_flags(CLI::App& app, ServeFlags& flags) {
  app.option_defaults()->group("Node");
  app.add_option("--name", flags.name, "This node's name in the cluster");
  app.add_option("--data-dir", flags.data_dir, "Where it keeps its data [NAME.skerry]");
  app.add_option("--config-file", "A YAML file of these flags, as etcd takes")->type_name("FILE");
  app.add_option("--model", flags.model, "The history model")
      ->check(CLI::IsMember({"dismerge", "mergeable"}));
  app.add_option(
         "--clock", flags.clock,
         "With hybrid the later of two concurrent puts wins, and with lamport the busier site's")
      ->check(CLI::IsMember({"hybrid", "lamport"}));
  app.add_option("--persister", flags.persister, "With memory, a restart loses everything")
      ->check(CLI::IsMember({"log", "lmdb", "memory"}));
  add_items(app, "--value-type", flags.value_types, "PREFIX=TYPE",
            "Merge the values under a prefix as json, counter, delete-wins, kubernetes or bytes; "
            "may be repeated")
      ->trigger_on_parse(false);
  app.add_option("--log-level", flags.log_level, "The least that is logged")
      ->check(CLI::IsMember({"debug", "info", "warn", "error", "panic", "fatal"}).description(""));
  add_switch(app, "--socket-reuse-port,--experimental-socket-reuse-port",
             &flags.listening.reuse_port, "Set SO_REUSEPORT on every port that is listened on");
  // Go sets it on every listener too, whatever etcd's flag says.
  add_switch(app, "--socket-reuse-address,--experimental-socket-reuse-address", nullptr,
             "Set SO_REUSEADDR, which is always done");

  app.option_defaults()->group("History and space");
  app.add_option("--auto-compaction-mode", flags.auto_compaction_mode, "What the retention counts")
      ->check(CLI::IsMember({"periodic", "revision"}));
  app.add_option("--auto-compaction-retention", flags.auto_compaction_retention,
                 "How much history to keep: a duration, or hours or revisions; 0 keeps all");
  add_duration(
      app, "--offline-peer-retention", flags.options.node.settings.retention.offline_peers,
      "How long history is held for an absent peer, which after that returns by state merge", {});
  app.add_option("--quota-backend-bytes", flags.quota_bytes,
                 "Past this much on disk, puts are refused; 0 for 2 GiB, -1 for no limit")
      ->check(within(-1));
  app.add_option("--max-memory-bytes", flags.memory_bytes,
                 "Near this much in memory, puts are refused; 0 for half of the cgroup's or the "
                 "machine's, -1 for no limit")
      ->check(within(-1));
}

void add_client_flags(CLI::App& app, ServeFlags& flags) {
  app.option_defaults()->group("Clients");
  add_items(app, "--listen-client-urls", flags.listen_client_urls, "URL",
            "Where to serve Cap'n Proto, gRPC and HTTP");
  add_items(app, "--listen-client-http-urls", flags.listen_client_http_urls, "URL",
            "More of the same");
  add_items(app, "--listen-metrics-urls", flags.listen_metrics_urls, "URL",
            "Where to serve just /metrics and the health pages");
  add_items(app, "--advertise-client-urls", flags.options.etcd.client_urls, "URL",
            "Where clients reach this node");
  add_switch(app, "--enable-grpc-gateway", &flags.options.etcd.gateway,
             "Serve the JSON gateway; on unless =false");
  add_duration(app,
               "--watch-progress-notify-interval,--experimental-watch-progress-notify-interval",
               flags.options.etcd.watch_progress_interval,
               "How often a quiet etcd watch that asks for it is told the revision", {});
}

void add_cluster_flags(CLI::App& app, ServeFlags& flags) {
  net::NodeOptions& node = flags.options.node;
  app.option_defaults()->group("Cluster");
  add_items(app, "--listen-peer-urls", flags.listen_peer_urls, "URL", "Where to listen for peers");
  add_items(app, "--initial-advertise-peer-urls", flags.initial_advertise_peer_urls, "URL",
            "Where peers reach this node");
  add_items(app, "--initial-cluster", flags.initial_cluster, "NAME=URL",
            "Every node and its peer URL, this one included [just this node]");
  app.add_option("--initial-cluster-state", flags.initial_cluster_state,
                 "Whether to found the cluster, or to join it")
      ->check(CLI::IsMember({"new", "existing"}));
  app.add_option("--initial-cluster-token", flags.initial_cluster_token,
                 "Tells this cluster from others whose nodes have the same names");
  add_items(
      app, "--merge-with", flags.merge_with, "ID",
      "Merge with a cluster of the same names that was founded apart; its refusal gives the ID");
  add_items(app, "--sync-peers", flags.sync_peers, "NAME",
            "Dial only these, and hear of the others through them; auto picks a few [all]");
  add_duration(app, "--sync-interval", node.replication.sync_interval,
               "How often to see whether a peer lacks anything");
  add_duration(app, "--peer-timeout", node.replication.peer_timeout,
               "How long a link may be silent before it is dialed afresh", std::chrono::seconds(1));
  add_duration(app, "--lease-takeover-timeout", node.settings.lease_takeover,
               "Expire the leases of a peer that has been absent this long; 0 for never", {});
}

void add_tls_flags(CLI::App& app, const std::string& dashes, const std::string& whom,
                   TlsFlags& flags) {
  app.add_option(dashes + "cert-file", flags.files.certificate, "The certificate shown to " + whom)
      ->type_name("FILE");
  app.add_option(dashes + "key-file", flags.files.key, "Its key")->type_name("FILE");
  app.add_option(dashes + "trusted-ca-file", flags.files.authority,
                 "Demand of " + whom + " a certificate that this authority signed")
      ->type_name("FILE");
}

void add_security_flags(CLI::App& app, ServeFlags& flags) {
  app.option_defaults()->group("Security");
  add_tls_flags(app, "--", "clients", flags.client_tls);
  add_switch(app, "--client-cert-auth", &flags.client_tls.client_cert_auth,
             "Take a client certificate's common name as the user");
  add_tls_flags(app, "--peer-", "peers", flags.peer_tls);
  add_switch(app, "--peer-client-cert-auth", &flags.peer_tls.client_cert_auth,
             "Refuse to start unless peers' certificates are checked");
  add_items(app, "--peer-cert-allowed-cn", flags.peer_tls.files.allowed_names, "NAME",
            "The common names that peers' certificates may have");
  app.add_option("--peer-client-cert-file", flags.peer_client_cert_file,
                 "Another certificate, for dialing peers")
      ->type_name("FILE");
  app.add_option("--peer-client-key-file", flags.peer_client_key_file, "Its key")
      ->type_name("FILE");
  add_switch(app,
             "--peer-skip-client-san-verification,--experimental-peer-skip-client-san-verification",
             &flags.peer_skip_client_san_verification,
             "Let a peer dial in with a certificate that is not for its peer URL");
  const CLI::Validator version =
      CLI::IsMember({"TLS1.2", "TLS1.3", ""}).description("{TLS1.2,TLS1.3}");
  app.add_option("--tls-min-version", flags.tls_min_version, "The oldest TLS to speak")
      ->check(version);
  app.add_option("--tls-max-version", flags.tls_max_version, "The newest")->check(version);
  add_items(app, "--cipher-suites", flags.cipher_suites, "NAME",
            "The suites that TLS 1.2 may use with clients and peers, by IANA's names");
  app.add_option("--bcrypt-cost", flags.options.node.settings.bcrypt_cost, "For new passwords")
      ->check(within(4, 16));
  app.add_option("--auth-token-ttl", flags.auth_token_seconds,
                 "The seconds that an unused token lasts")
      ->check(within(1, INT32_MAX));
}

void add_limit_flags(CLI::App& app, ServeFlags& flags) {
  constexpr std::int64_t kMiB = 1 << 20;
  kv::Limits& store = flags.options.node.settings.limits;
  rpc::ClientLimits& clients = flags.options.limits;
  app.option_defaults()->group("Limits");
  app.add_option("--max-request-bytes", store.max_request_bytes, "The largest write, up to 32 MiB")
      ->check(check_request_bytes);
  app.add_option("--max-txn-ops", store.max_txn_ops, "The longest list in a transaction")
      ->check(within(1, crdt::kMaxChangeOps));
  app.add_option("--max-watches", store.max_watches, "Of all clients together")->check(within(1));
  app.add_option("--max-connections", clients.max_connections, "Of clients")->check(within(1));
  app.add_option("--max-concurrent-streams", clients.max_streams, "On one HTTP/2 connection")
      ->check(within(1, UINT32_MAX));
  app.add_option("--max-client-buffer-bytes", flags.client_buffer_bytes,
                 "A connection that makes the node hold more is refused calls [32 MiB, or 4 of the "
                 "largest writes]")
      ->default_str("")
      ->check(within(kMiB));
  app.add_option("--max-total-buffer-bytes", flags.total_buffer_bytes,
                 "Past this, the connections that hold most are closed [128 MiB, or 16 of them]")
      ->default_str("")
      ->check(within(kMiB));
  add_duration(app, "--client-idle-timeout", clients.idle_timeout,
               "Close a connection that has had no call for this long", std::chrono::seconds(1));
  add_duration(app, "--client-greeting-timeout", clients.greeting_timeout,
               "Close one that has sent no request this long after it opened",
               std::chrono::seconds(1));
}

}  // namespace

std::optional<bool> parse_boolean(const std::string& text) {
  using Words = std::array<std::string_view, 7>;
  const std::string word = CLI::detail::to_lower(text);
  if (std::ranges::count(Words{"true", "t", "1", "yes", "y", "on", "enable"}, word) > 0) {
    return true;
  }
  if (std::ranges::count(Words{"false", "f", "0", "no", "n", "off", "disable"}, word) > 0) {
    return false;
  }
  return std::nullopt;
}

CLI::Option* add_switch(CLI::App& app, const std::string& names, bool* target,
                        const std::string& help) {
  CLI::Option* const option =
      target != nullptr ? app.add_flag(names, *target, help) : app.add_flag(names, help);
  return option->transform([](const std::string& text) {
    const std::optional<bool> value = parse_boolean(text);
    if (!value) {
      throw CLI::ValidationError("\"" + text + "\" is neither true nor false");
    }
    return *value ? "true" : "false";
  });
}

void add_serve_flags(CLI::App& app, ServeFlags& flags) {
  app.option_defaults()->always_capture_default()->multi_option_policy(
      CLI::MultiOptionPolicy::TakeLast);
  for (const auto add :
       {add_node_flags, add_client_flags, add_cluster_flags, add_security_flags, add_limit_flags}) {
    add(app, flags);
  }
}

}  // namespace skerry::cli
