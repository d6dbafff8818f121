#include <algorithm>
#include <utility>

#include "net/printable.h"
#include "rpc/cli/serve.h"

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

// A name that comes twice has two URLs.
Status parse_cluster(const std::vector<std::string>& entries, std::vector<kv::Member>& members) {
  for (const std::string& entry : entries) {
    const std::size_t equals = entry.find('=');
    if (equals == 0 || equals == std::string::npos) {
      return invalid("--initial-cluster: \"" + net::printable(entry) + "\" is not NAME=URL");
    }
    const std::string name = entry.substr(0, equals);
    const std::string url = entry.substr(equals + 1);
    if (const Result<net::Address> address = net::Address::parse(url); !address) {
      return invalid("--initial-cluster: " + address.error().message);
    }
    if (std::ranges::any_of(members, [&](const kv::Member& other) {
          return std::ranges::count(other.peer_urls, url) > 0;
        })) {
      return invalid("--initial-cluster has " + net::printable(url) + " twice");
    }
    const auto known = std::ranges::find(members, name, &kv::Member::name);
    kv::Member& member = known != members.end() ? *known : members.emplace_back();
    member.name = name;
    member.peer_urls.push_back(url);
  }
  return {};
}

}  // namespace

Result<rpc::ServerOptions> server_options(const ServeFlags& flags) {
  using Persister = rpc::ServerOptions::Persister;
  rpc::ServerOptions options{
      .persister = flags.persister == "memory" ? Persister::kMemory : Persister::kLog,
      .data_dir = flags.data_dir.empty() ? flags.name + ".skerry" : flags.data_dir,
      .node = {.name = flags.name,
               .cluster_token = flags.initial_cluster_token,
               .replication = flags.replication,
               .limits = flags.limits},
      .etcd = flags.etcd};
  net::NodeOptions& node = options.node;
  if (!flags.sync_peers.empty()) {
    node.replication.sync_peers = flags.sync_peers;
  }

  std::vector<net::Address> advertised;
  for (const Status& parsed :
       {parse_urls("--listen-client-urls", flags.listen_client_urls, options.client_listen),
        parse_urls("--listen-peer-urls", flags.listen_peer_urls, node.peer_listen),
        parse_urls("--advertise-client-urls", flags.advertise_client_urls, advertised),
        parse_urls("--initial-advertise-peer-urls", flags.initial_advertise_peer_urls, advertised),
        parse_cluster(flags.initial_cluster, node.founders)}) {
    if (!parsed) {
      return parsed.error();
    }
  }

  if (flags.name.empty()) {
    return invalid("--name is empty");
  }
  if (node.founders.empty()) {
    node.founders.push_back({{},
                             flags.name,
                             flags.initial_advertise_peer_urls.empty()
                                 ? flags.listen_peer_urls
                                 : flags.initial_advertise_peer_urls});
  }
  if (std::ranges::count(node.founders, flags.name, &kv::Member::name) == 0) {
    return invalid("--initial-cluster does not list this node, whose --name is \"" +
                   net::printable(flags.name) + "\"");
  }
  return options;
}

}  // namespace skerry::cli
