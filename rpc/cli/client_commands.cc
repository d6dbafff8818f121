#include <fmt/format.h>
#include <unistd.h>

#include <boost/json/array.hpp>
#include <iostream>

#include "net/printable.h"
#include "rpc/capnp/client.h"
#include "rpc/cli/commands.h"
#include "rpc/cli/output.h"

namespace skerry::cli {
namespace {

using rpc::native::Client;

Exit report(const Client::Failure& failure) {
  if (failure.kind == Client::Failure::Kind::kRefused) {
    return fail(Exit::kFailed, net::printable(failure.message));
  }
  return fail(
      Exit::kUnreachable,
      net::printable(failure.message) +
          "\nIs a node running there? Start one with `skerry serve`, or give the client URL "
          "of another with --endpoint.");
}

Exit with_client(const ClientFlags& flags, const std::function<Exit(Client&)>& use) {
  const Result<net::Address> address = net::Address::parse(flags.endpoint);
  if (!address) {
    return fail(Exit::kUsage, "--endpoint: " + address.error().message);
  }
  Client::Outcome<Client> client = Client::connect(*address, flags.timeout);
  return client ? use(*client) : report(client.error());
}

template <typename Response>
Exit with_answer(const ClientFlags& flags, const kv::Request& request,
                 const std::function<Exit(const kv::Header&, const Response&)>& show) {
  return with_client(flags, [&](Client& client) {
    const Client::Outcome<Client::Answer> answer = client.call(request);
    return answer ? show(answer->header, std::get<Response>(answer->response.result))
                  : report(answer.error());
  });
}

kv::KeyRange range_of(const KeyFlags& flags) {
  if (flags.prefix) {
    return kv::KeyRange::prefixed(flags.key);
  }
  return flags.from_key || flags.end ? kv::KeyRange{flags.key, flags.end}
                                     : kv::KeyRange::only(flags.key);
}

void print_range(const kv::RangeResponse& range, const GetFlags& flags) {
  if (flags.count_only) {
    std::cout << range.count << '\n';
  } else if (flags.value_only && range_of(flags.keys).is_one_key()) {
    print_exactly(range.kvs.empty() ? "" : range.kvs[0].value);
  } else {
    for (const kv::KeyValue& kv : range.kvs) {
      if (!flags.value_only) {
        print_line(kv.key);
      }
      if (!flags.keys_only) {
        print_line(kv.value);
      }
    }
  }
}

void print_event(const kv::WatchEvent& event, bool json) {
  const char* const type = event.is_delete ? "DELETE" : "PUT";
  if (json) {
    boost::json::object object{{"type", type}, {"kv", json_of(event.kv)}};
    if (event.previous) {
      object["previous"] = json_of(*event.previous);
    }
    print_json(object);
    return;
  }
  std::cout << type << '\n';
  if (event.previous) {
    print_line(event.previous->key);
    print_line(event.previous->value);
  }
  print_line(event.kv.key);
  print_line(event.kv.value);
}

boost::json::object json_of(const Client::NodeStatus& node) {
  boost::json::object object = cli::json_of(node.header);
  object.insert({{"name", node.name},
                 {"member", fmt::format("{:x}", node.member)},
                 {"cluster", fmt::format("{:x}", node.cluster)},
                 {"version", node.version},
                 {"keys", node.keys},
                 {"changes", node.changes},
                 {"disk_failed", node.disk_failed}});
  boost::json::array& peers = object["peers"].emplace_array();
  for (const Client::Peer& peer : node.peers) {
    peers.push_back(
        boost::json::object{{"name", peer.name},
                            {"urls", boost::json::array(peer.urls.begin(), peer.urls.end())},
                            {"connected", peer.connected},
                            {"in_step", peer.in_step},
                            {"problem", peer.problem}});
  }
  return object;
}

void print_status(const Client::NodeStatus& node) {
  const auto row = [](std::string_view label, const std::string& text) {
    std::cout << fmt::format("{:<9}{}\n", label, net::printable(text));
  };
  row("name",
      fmt::format("{} (member {:x} of cluster {:x})", node.name, node.member, node.cluster));
  row("version", node.version);
  row("keys", std::to_string(node.keys));
  row("changes", std::to_string(node.changes));
  row("revision", std::to_string(node.header.revision));
  row("heads", abbreviate(node.header.heads));
  if (node.disk_failed) {
    row("disk", "FAILED: writes are refused until a restart; see the node's log");
  }
  for (const Client::Peer& peer : node.peers) {
    std::string state = peer.in_step ? "in step" : "catching up";
    if (!peer.connected) {
      state = "not connected" + (peer.problem.empty() ? "" : ": " + peer.problem);
    }
    row("peer", fmt::format("{} at {}: {}", peer.name, fmt::join(peer.urls, ","), state));
  }
}

}  // namespace

Exit put(const ClientFlags& client, const PutFlags& flags) {
  kv::PutRequest request{flags.key, flags.value.value_or("")};
  if (!flags.value) {
    constexpr std::size_t kMaxValueBytes = std::size_t{15} << 20;
    if (::isatty(STDIN_FILENO) == 1) {
      return fail(Exit::kUsage, "put needs a value, as an argument or on standard input");
    }
    request.value.resize(kMaxValueBytes + 1);
    std::cin.read(request.value.data(), static_cast<std::streamsize>(request.value.size()));
    request.value.resize(static_cast<std::size_t>(std::cin.gcount()));
    if (request.value.size() > kMaxValueBytes) {
      return fail(Exit::kFailed, "the value is too large: over 15 MiB");
    }
  }
  return with_answer<kv::PutResponse>(client, {request}, [&](const kv::Header& header, auto&) {
    if (client.json) {
      print_json(json_of(header));
    } else {
      std::cout << "OK\n";
    }
    return Exit::kOk;
  });
}

Exit get(const ClientFlags& client, const GetFlags& flags) {
  const kv::RangeRequest request{range_of(flags.keys), flags.limit, flags.revision, flags.keys_only,
                                 flags.count_only};
  return with_answer<kv::RangeResponse>(
      client, {request}, [&](const kv::Header& header, const kv::RangeResponse& range) {
        if (client.json) {
          boost::json::object object = json_of(header);
          object.insert({{"count", range.count}, {"more", range.more}});
          boost::json::array& kvs = object["kvs"].emplace_array();
          for (const kv::KeyValue& kv : range.kvs) {
            kvs.push_back(json_of(kv));
          }
          print_json(object);
        } else {
          print_range(range, flags);
        }
        return range.count > 0 || flags.count_only ? Exit::kOk : Exit::kNotFound;
      });
}

Exit del(const ClientFlags& client, const KeyFlags& flags) {
  return with_answer<kv::DeleteResponse>(
      client, {kv::DeleteRequest{range_of(flags)}},
      [&](const kv::Header& header, const kv::DeleteResponse& response) {
        if (client.json) {
          boost::json::object object = json_of(header);
          object["deleted"] = response.deleted;
          print_json(object);
        } else {
          std::cout << response.deleted << '\n';
        }
        return Exit::kOk;
      });
}

Exit watch(const ClientFlags& client, const WatchFlags& flags) {
  return with_client(client, [&](Client& connected) {
    std::uint64_t shown = 0;
    const auto ended = connected.watch({range_of(flags.keys), flags.revision, flags.previous},
                                       [&](const kv::WatchBatch& batch) {
                                         for (const kv::WatchEvent& event : batch.events) {
                                           print_event(event, client.json);
                                           if (++shown == flags.events) {
                                             return false;
                                           }
                                         }
                                         return static_cast<bool>(std::cout.flush());
                                       });
    return ended ? Exit::kOk : report(ended.error());
  });
}

Exit status(const ClientFlags& client) {
  return with_client(client, [&](Client& connected) {
    const Client::Outcome<Client::NodeStatus> node = connected.status();
    if (!node) {
      return report(node.error());
    }
    if (client.json) {
      print_json(json_of(*node));
    } else {
      print_status(*node);
    }
    return node->disk_failed ? Exit::kFailed : Exit::kOk;
  });
}

}  // namespace skerry::cli
