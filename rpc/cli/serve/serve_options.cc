#include <spdlog/spdlog.h>

#include <algorithm>
#include <boost/algorithm/string/trim.hpp>
#include <charconv>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <set>
#include <string>
#include <system_error>
#include <tuple>
#include <utility>
#include <vector>

#include "net/io/printable.h"
#include "net/peer/join.h"
#include "rpc/cli/common/duration.h"
#include "rpc/cli/serve/memory_limit.h"
#include "rpc/cli/serve/serve.h"
#include "rpc/cli/serve/tls_options.h"

namespace skerry::cli {
namespace {

Error invalid(std::string message) { return {Fault::kInvalid, std::move(message)}; }

Status parse_urls(const std::string& flag, const std::vector<std::string>& urls,
                  std::vector<net::Address>& out) {
  for (const std::string& url : urls) {
    Result<net::Address> address = net::Address::parse(url);
    if (!address) {
      return invalid(flag + ": " + address.error().message);
    }
    out.push_back(std::move(*address));
  }
  return {};
}

const std::vector<std::string>& own_peer_urls(const ServeFlags& flags) {
  return flags.initial_advertise_peer_urls.empty() ? flags.listen_peer_urls
                                                   : flags.initial_advertise_peer_urls;
}

Status set_addresses(const ServeFlags& flags, rpc::ServerOptions& options) {
  std::vector<net::Address> advertised;
  for (const Status& parsed :
       {parse_urls("--listen-client-urls", flags.listen_client_urls, options.client_listen),
        parse_urls("--listen-client-http-urls", flags.listen_client_http_urls,
                   options.client_listen),
        parse_urls("--listen-metrics-urls", flags.listen_metrics_urls, options.metrics_listen),
        parse_urls("--listen-peer-urls", flags.listen_peer_urls, options.node.peer_listen),
        parse_urls("--advertise-client-urls", options.etcd.client_urls, advertised),
        parse_urls("--initial-advertise-peer-urls", flags.initial_advertise_peer_urls,
                   advertised)}) {
    if (!parsed) {
      return parsed;
    }
  }
  return {};
}

Status set_type(const std::string& entry, kv::TypeRegistry& types) {
  const std::size_t equals = entry.rfind('=');
  if (equals == std::string::npos) {
    return invalid("it must be PREFIX=TYPE");
  }
  const std::string prefix = entry.substr(0, equals);
  // A prefix may hold anything, but this is two entries with the wrong thing between them.
  if (prefix.find_first_of(" ;\t\n", prefix.find('=')) != std::string::npos) {
    return invalid("put a comma between one PREFIX=TYPE and the next");
  }
  if (prefix.ends_with(' ')) {
    spdlog::warn("--value-type: the prefix \"{}\" ends in a space", net::printable(prefix));
  }
  return types.assign(prefix, entry.substr(equals + 1));
}

Status set_types(const ServeFlags& flags, kv::TypeRegistry& types) {
  for (const std::string& entry : flags.value_types) {
    if (const Status assigned = set_type(entry, types); !assigned) {
      return invalid("--value-type " + net::printable(entry) + ": " + assigned.error().message);
    }
  }
  return {};
}

// As in etcd, a bare number is hours or revisions. k3s turns a duration into nanoseconds, which are
// far too many to be hours.
Status set_retention(const ServeFlags& flags, kv::Retention& retention) {
  const std::string text =
      flags.auto_compaction_retention.empty() ? "0" : flags.auto_compaction_retention;
  const bool is_number =
      text.size() < 19 && text.find_first_not_of("0123456789") == std::string::npos;
  if (flags.auto_compaction_mode == "revision") {
    retention.revisions = is_number ? std::stoll(text) : 0;
    return is_number ? Status()
                     : invalid(
                           "--auto-compaction-retention must be a number of revisions with "
                           "--auto-compaction-mode revision");
  }
  const char* const unit = text.size() >= 10 && text.ends_with("000000000") ? "ns" : "h";
  const Result<net::Duration> period = parse_duration(is_number ? text + unit : text);
  if (!period && text.find_first_not_of("0123456789.") == std::string::npos) {
    return invalid("--auto-compaction-retention: a bare number is whole hours. Write " + text +
                   "h");
  }
  if (!period) {
    return invalid("--auto-compaction-retention: " + period.error().message);
  }
  retention.period = *period;
  return {};
}

// A request in JSON is a third larger than its bytes, and lies in a buffer that grows by doubling.
void set_buffers(const ServeFlags& flags, rpc::ServerOptions& options) {
  const std::size_t request = options.node.settings.limits.max_request_bytes;
  rpc::ClientLimits& limits = options.limits;
  limits.max_connections = rpc::affordable_connections(limits.max_connections);
  limits.buffer_bytes = flags.client_buffer_bytes != 0 ? flags.client_buffer_bytes
                                                       : std::max(limits.buffer_bytes, 4 * request);
  limits.total_buffer_bytes = flags.total_buffer_bytes != 0
                                  ? flags.total_buffer_bytes
                                  : std::max(limits.total_buffer_bytes, 16 * request);
  const kv::SpaceLimits& space = options.node.storage;
  using Need = std::tuple<const char*, std::uint64_t, std::uint64_t>;
  for (const auto& [flag, given, needed] :
       {Need{"--max-client-buffer-bytes", limits.buffer_bytes, 3 * request},
        Need{"--max-total-buffer-bytes", limits.total_buffer_bytes, 3 * request},
        Need{"--max-memory-bytes", space.memory_bytes, 4 * request},
        Need{"--quota-backend-bytes", space.quota_bytes, request}}) {
    if (given < needed) {
      spdlog::warn("{} is {}, and a write as large as --max-request-bytes allows needs {}", flag,
                   given, needed);
    }
  }
}

Result<kv::Identity> join(const ServeFlags& flags, const std::vector<kv::Member>& members,
                          const net::NodeOptions& node) {
  net::Join request{flags.name, own_peer_urls(flags)};
  std::vector<net::Address> peers;
  for (const kv::Member& member : members) {
    if (member.name == flags.name) {
      request.peer_urls.insert(request.peer_urls.end(), member.peer_urls.begin(),
                               member.peer_urls.end());
    } else {
      std::ignore = parse_urls("", member.peer_urls, peers);
    }
  }
  if (peers.empty()) {
    return invalid("--initial-cluster-state existing needs another member in --initial-cluster");
  }
  Result<kv::Identity> identity =
      net::join_cluster(request, peers, node.replication.tls, 10 * node.replication.peer_timeout);
  if (identity && identity->model != node.model) {
    return invalid("the cluster runs --model " + std::string(kv::name_of(identity->model)) +
                   ", and so must this node");
  }
  if (identity) {
    identity->take_own_revisions(net::secure_random());
  }
  return identity;
}

std::string names_of(const std::vector<kv::Member>& members) {
  std::set<std::string> names;
  for (const kv::Member& member : members) {
    names.insert(member.name);
  }
  names.erase("");
  return fmt::format("{}", fmt::join(names, ","));
}

// A restored directory keeps its members whatever the flags say. Flags that say otherwise show that
// a copy was wanted, and a copy's writes would go into the live cluster.
Status check_restored(const ServeFlags& flags, const std::vector<kv::Member>& listed,
                      const kv::Identity& identity, const std::vector<kv::Member>& members) {
  const std::string names = names_of(listed);
  const bool other_names = !flags.initial_cluster.empty() && names != names_of(members) &&
                           names != names_of(identity.founders);
  const bool other_token =
      flags.initial_cluster_state == "new" &&
      flags.initial_cluster_token != ServeFlags().initial_cluster_token &&
      kv::Identity::found(flags.initial_cluster_token,
                          flags.initial_cluster.empty() ? identity.founders : listed, identity.name,
                          identity.model, 0)
              .cluster != identity.cluster;
  if (!other_names && !other_token) {
    return {};
  }
  return invalid(fmt::format(
      "the data directory was restored as a member of the cluster of {}, and would rejoin it, but "
      "{}. To rejoin, leave that flag out. For a copy that stands alone, or a new cluster, run "
      "`skerry restore` with a new --initial-cluster-token",
      net::printable(names_of(members)),
      other_names ? "--initial-cluster names " + net::printable(names)
                  : "--initial-cluster-token is not that cluster's"));
}

Status set_merges(const ServeFlags& flags, std::vector<std::uint64_t>& births) {
  for (const std::string& id : flags.merge_with) {
    const char* const end = id.data() + id.size();
    if (const auto parsed = std::from_chars(id.data(), end, births.emplace_back(), 16);
        parsed.ec != std::errc() || parsed.ptr != end) {
      return invalid("--merge-with: \"" + net::printable(id) +
                     "\" is not an ID in hex, as the refusal in `skerry status` gives it");
    }
  }
  return {};
}

Status set_cluster(const ServeFlags& flags, net::NodeOptions& node) {
  const Result<std::vector<kv::Member>> members = founders_in(flags);
  if (!members) {
    return members.error();
  }
  for (const kv::Member& member : *members) {
    node.replication.routes[member.name] = member.peer_urls;
  }
  for (const std::string& name : flags.sync_peers) {
    std::vector<std::string>& named = node.replication.sync_peers
                                          ? *node.replication.sync_peers
                                          : node.replication.sync_peers.emplace();
    if (name == "auto" && !node.replication.routes.contains(name)) {
      node.replication.chooses_peers = true;
    } else if (flags.initial_cluster.empty() || node.replication.routes.contains(name)) {
      named.push_back(name);
    } else {
      return invalid("--sync-peers names \"" + net::printable(name) +
                     "\", which is not in --initial-cluster");
    }
  }
  node.settings.joins = flags.initial_cluster_state == "existing";
  if (flags.persister == "memory") {
    node.settings.birth =
        crdt::Hash::of(fmt::format("{} {}", flags.name, fmt::join(own_peer_urls(flags), ",")))
            .word(0);
  }
  node.check_restored = std::bind_front(check_restored, flags, *members);
  node.first_identity = [flags, members = *members, node]() -> Result<kv::Identity> {
    if (flags.initial_cluster_state == "existing") {
      return join(flags, members, node);
    }
    return kv::Identity::found(flags.initial_cluster_token, members, flags.name, node.model,
                               net::secure_random());
  };
  return set_merges(flags, node.replication.merges_with);
}

}  // namespace

rpc::PersisterKind persister_in(const ServeFlags& flags) {
  if (flags.persister == "memory") {
    return rpc::PersisterKind::kMemory;
  }
  return flags.persister == "lmdb" ? rpc::PersisterKind::kLmdb : rpc::PersisterKind::kLog;
}

// A name that comes twice has two URLs.
Result<std::vector<kv::Member>> founders_in(const ServeFlags& flags) {
  if (flags.name.empty()) {
    return invalid("--name is empty");
  }
  std::vector<kv::Member> members;
  for (const std::string& entry : flags.initial_cluster) {
    const std::size_t equals = entry.find('=');
    if (equals == std::string::npos || (equals == 0 && flags.initial_cluster_state == "new")) {
      return invalid("--initial-cluster: \"" + net::printable(entry) + "\" is not NAME=URL");
    }
    const std::string name = boost::trim_copy(entry.substr(0, equals));
    const std::string url = boost::trim_copy(entry.substr(equals + 1));
    if (const Result<net::Address> address = net::Address::parse(url); !address) {
      return invalid("--initial-cluster: " + address.error().message);
    }
    if (std::ranges::any_of(members, [&](const kv::Member& other) {
          return std::ranges::count(other.peer_urls, url) > 0;
        })) {
      return invalid("--initial-cluster has " + net::printable(url) + " twice");
    }
    // `etcdctl member add` lists other members that have not started without a name.
    if (!name.empty()) {
      const auto known = std::ranges::find(members, name, &kv::Member::name);
      (known != members.end() ? *known : members.emplace_back(kv::Member{{}, name}))
          .peer_urls.push_back(url);
    }
  }
  if (members.empty()) {
    members.push_back({{}, flags.name, own_peer_urls(flags)});
  }
  if (std::ranges::count(members, flags.name, &kv::Member::name) == 0) {
    return invalid("--initial-cluster does not list this node, whose --name is \"" +
                   net::printable(flags.name) + "\"");
  }
  return members;
}

Result<rpc::ServerOptions> server_options(const ServeFlags& flags, kv::ValueTypes types) {
  rpc::ServerOptions options = flags.options;
  options.persister = persister_in(flags);
  options.data_dir = flags.data_dir.empty() ? flags.name + ".skerry" : flags.data_dir;
  net::NodeOptions& node = options.node;
  node.name = flags.name;
  node.model = flags.model == "mergeable" ? kv::ModelKind::kMergeable : kv::ModelKind::kDismerge;
  node.settings.clock = flags.clock == "lamport" ? kv::ClockKind::kLamport : kv::ClockKind::kHybrid;
  node.settings.types = kv::TypeRegistry(std::move(types));
  if (node.model == kv::ModelKind::kMergeable &&
      std::ranges::any_of(flags.value_types, [](const std::string& entry) {
        return entry.ends_with("=kubernetes");
      })) {
    spdlog::warn(
        "--model mergeable must not be used under Kubernetes: its merges leave the apiserver's "
        "watch cache wrong");
  }
  node.settings.token_life = std::chrono::seconds(flags.auth_token_seconds);
  if (flags.quota_bytes != 0) {
    node.storage.quota_bytes =
        flags.quota_bytes < 0 ? INT64_MAX : static_cast<std::uint64_t>(flags.quota_bytes);
  }

  if (flags.memory_bytes >= 0) {
    node.storage.memory_bytes = flags.memory_bytes == 0
                                    ? available_memory() / 2
                                    : static_cast<std::uint64_t>(flags.memory_bytes);
  }
  set_buffers(flags, options);
  if (options.etcd.watch_progress_interval == net::Duration()) {
    options.etcd.watch_progress_interval = rpc::etcd::ServiceOptions().watch_progress_interval;
  }
  Status status = set_addresses(flags, options);
  status = status ? set_types(flags, node.settings.types) : status;
  status = status ? set_retention(flags, node.settings.retention) : status;
  status = status ? set_tls(flags, options) : status;
  status = status ? set_cluster(flags, node) : status;
  if (!status) {
    return status.error();
  }
  return options;
}

}  // namespace skerry::cli
