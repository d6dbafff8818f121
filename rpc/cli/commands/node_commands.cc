// status, compact and backup.

#include <spdlog/fmt/fmt.h>
#include <unistd.h>

#include <chrono>
#include <cmath>
#include <cstdint>
#include <iostream>
#include <string>
#include <string_view>

#include "net/io/printable.h"
#include "rpc/cli/common/files.h"
#include "rpc/cli/common/output.h"
#include "rpc/cli/common/program.h"
#include "rpc/cli/common/short_names.h"

namespace skerry::cli {
namespace {

boost::json::object json_of_status(const Client::NodeStatus& node) {
  boost::json::object object = json_of(node.header);
  object.insert({{"name", node.name},
                 {"member", fmt::format("{:x}", node.member)},
                 {"cluster", fmt::format("{:x}", node.cluster)},
                 {"version", node.version},
                 {"model", node.mergeable ? "mergeable" : "dismerge"},
                 {"keys", node.keys},
                 {"changes", node.changes},
                 {"stored_bytes", node.stored_bytes},
                 {"space_alarm", node.space_alarm},
                 {"disk_failed", node.disk_failed},
                 {"filling", node.filling},
                 {"twins", boost::json::array(node.twins.begin(), node.twins.end())},
                 {"format", node.format},
                 {"format_held_by",
                  boost::json::array(node.format_held_by.begin(), node.format_held_by.end())},
                 {"time_lead_ms", node.time_lead.count()}});
  boost::json::array& peers = object["peers"].emplace_array();
  for (const Client::Peer& peer : node.peers) {
    peers.push_back(boost::json::object{
        {"name", peer.name},
        {"urls", boost::json::array(peer.urls.begin(), peer.urls.end())},
        {"connected", peer.connected},
        {"in_step", peer.in_step},
        {"in_reach", peer.in_reach},
        {"clock_skew_ms", peer.clock_skew ? boost::json::value(peer.clock_skew->count()) : nullptr},
        {"problem", peer.problem}});
  }
  return object;
}

std::string seconds_of(std::chrono::milliseconds time) {
  return fmt::format("{:.3f} s", std::abs(std::chrono::duration<double>(time).count()));
}

std::string state_of(const Client::Peer& peer) {
  std::string state = peer.in_step ? "in step" : "catching up";
  if (!peer.connected) {
    state = peer.in_reach ? "not connected, but in reach through others" : "not connected";
  }
  if (peer.clock_skew) {
    state += fmt::format(", clock skew {} {}", seconds_of(*peer.clock_skew),
                         peer.clock_skew->count() < 0 ? "behind" : "ahead");
  }
  return state + (peer.problem.empty() ? "" : ": " + peer.problem);
}

void print_status(const Client::NodeStatus& node) {
  const auto row = [](std::string_view label, const std::string& text) {
    std::cout << fmt::format("{:<9}{}\n", label, net::printable(text));
  };
  row("name",
      fmt::format("{} (member {:x} of cluster {:x})", node.name, node.member, node.cluster));
  row("version", node.version + (node.mergeable ? ", mergeable" : ", dismerge"));
  row("format",
      node.format_held_by.empty()
          ? std::to_string(node.format)
          : fmt::format("{}; format {} is held back by {}: not upgraded, or not yet heard from",
                        node.format, node.format + 1, fmt::join(node.format_held_by, ", ")));
  row("keys", std::to_string(node.keys));
  row("changes", std::to_string(node.changes));
  row("revision", std::to_string(node.header.revision));
  row("heads", ShortNames().of(node.header.heads));
  row("disk", fmt::format("{} bytes{}{}", node.stored_bytes,
                          node.space_alarm ? "; FULL: puts are refused" : "",
                          node.disk_failed
                              ? "; FAILED: writes are refused until a restart; see the node's log"
                              : ""));
  if (node.filling) {
    row("state", "FILLING: it serves nothing until it has all that a peer has");
  }
  if (node.time_lead > std::chrono::seconds(5)) {
    row("warning", "the latest change is " + seconds_of(node.time_lead) +
                       " ahead of this clock: until it catches up, the busier site's put wins");
  }
  for (const std::string& name : node.twins) {
    row("warning", "two processes are running as the member " + name + ": stop one");
  }
  for (const Client::Peer& peer : node.peers) {
    row("peer", fmt::format("{} at {}: {}", peer.name.empty() ? "(not started)" : peer.name,
                            fmt::join(peer.urls, ","), state_of(peer)));
  }
}

Exit save_backup(const Program& program, Client& client, const std::string& path) {
  if (path == "-" && ::isatty(STDOUT_FILENO) == 1) {
    throw Failed(Exit::kUsage, "a backup is not for a terminal: name a file, or use a pipe");
  }
  NewFile file(path);
  std::uint64_t size = 0;
  {
    Progress progress("bytes saved");
    need(client.backup([&](std::string_view bytes) {
      file.write(bytes);
      progress.report(size += bytes.size());
      return true;
    }));
  }
  file.commit();
  if (path != "-") {
    std::cout << (program.json()
                      ? fmt::format("{{\"bytes\":{}}}\n", size)
                      : fmt::format("saved {} bytes in {}\n", size, net::printable(path)));
  }
  return Exit::kOk;
}

}  // namespace

void add_node_commands(Program& program) {
  program.client_command(
      program.root(), "status", "Show a node's state and its links to peers", [&](Client& client) {
        const Client::NodeStatus node = need(client.status());
        if (program.json()) {
          print_json(json_of_status(node));
        } else {
          print_status(node);
        }
        return node.disk_failed || node.space_alarm || node.filling ? Exit::kFailed : Exit::kOk;
      });

  kv::Revision& revision = program.flags<kv::Revision>();
  program
      .client_command(
          program.root(), "compact", "Give up the history before a revision",
          [&](Client& client) {
            const bool to_present = revision == 0;
            revision = to_present ? need(client.heads()).revision : revision;
            if (const Client::Outcome<> done = client.compact(revision);
                !done && (!to_present || done.error().code != Client::Failure::kCompacted)) {
              throw Failed(done.error());
            }
            std::cout << (program.json() ? fmt::format("{{\"revision\":{}}}\n", revision)
                                         : fmt::format("compacted to revision {}\n", revision));
            return Exit::kOk;
          })
      .add_option("REVISION", revision, "If left out, the present one")
      ->check(within(1));

  std::string& path = program.flags<std::string>();
  program
      .client_command(program.root(), "backup", "Save all of a running node to a file",
                      [&](Client& client) { return save_backup(program, client, path); })
      .add_option("FILE", path, "Where to save it; - for standard output")
      ->required();
}

}  // namespace skerry::cli
