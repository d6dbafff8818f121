#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <functional>
#include <iostream>
#include <string>
#include <thread>
#include <utility>

#include "net/io/printable.h"
#include "rpc/cli/common/output.h"
#include "rpc/cli/common/program.h"

namespace skerry::cli {
namespace {

Exit print_lease(const Program& program, const kv::Lease& lease) {
  if (program.json()) {
    boost::json::object object{{"id", fmt::format("{:x}", lease.id)},
                               {"granted_seconds", lease.granted_seconds},
                               {"remaining_seconds", lease.remaining_seconds}};
    boost::json::array& keys = object["keys"].emplace_array();
    for (const std::string& key : lease.keys) {
      set_bytes(keys.emplace_back(boost::json::object()).as_object(), "key", key);
    }
    print_json(object);
    return Exit::kOk;
  }
  std::cout << fmt::format("{:x} has {} of {} seconds left\n", lease.id, lease.remaining_seconds,
                           lease.granted_seconds);
  std::ranges::for_each(lease.keys, print_line);
  return Exit::kOk;
}

}  // namespace

kv::LeaseId parse_lease_id(const std::string& hex) {
  kv::LeaseId id = 0;
  const auto [end, error] = std::from_chars(hex.data(), hex.data() + hex.size(), id, 16);
  if (error != std::errc() || end != hex.data() + hex.size()) {
    throw Failed(Exit::kUsage, "\"" + net::printable(hex) +
                                   "\" is not a lease's id, which is up to 16 hex digits");
  }
  return id;
}

void add_lease_commands(Program& program) {
  CLI::App& lease = *program.root()
                         .add_subcommand("lease", "Grant, refresh, revoke and list leases")
                         ->footer("")
                         ->require_subcommand(1);
  std::int64_t& seconds = program.flags<std::int64_t>();
  std::string& id = program.flags<std::string>();
  bool& once = program.flags<bool>();
  const auto with_id = [&](const std::string& name, const std::string& help,
                           std::function<Exit(Client&)> action) -> CLI::App& {
    CLI::App& app = program.client_command(lease, name, help, std::move(action));
    app.add_option("ID", id, "The lease's id")->required();
    return app;
  };

  program
      .client_command(lease, "grant", "Make a lease, and print its id",
                      [&](Client& client) {
                        const kv::Lease granted = need(client.grant_lease(seconds));
                        if (program.json()) {
                          return print_lease(program, granted);
                        }
                        std::cout << fmt::format("{:x}\n", granted.id);
                        return Exit::kOk;
                      })
      .add_option("SECONDS", seconds, "How long it lasts unless refreshed")
      ->required()
      ->check(within(1));
  with_id("keep-alive", "Refresh a lease until interrupted", [&](Client& client) {
    for (;;) {
      const kv::Lease refreshed = need(client.keep_alive(parse_lease_id(id)));
      print_lease(program, refreshed);
      if (once || !std::cout.flush()) {
        return Exit::kOk;
      }
      std::this_thread::sleep_for(net::Duration(refreshed.granted_seconds * 1000 / 3));
    }
  }).add_flag("--once", once, "Refresh it just once");
  with_id("revoke", "End a lease, and delete its keys", [&](Client& client) {
    need(client.revoke_lease(parse_lease_id(id)));
    std::cout << (program.json() ? "{}\n" : "OK\n");
    return Exit::kOk;
  });
  with_id("show", "Print a lease's time and keys", [&](Client& client) {
    return print_lease(program, need(client.inspect_lease(parse_lease_id(id))));
  });
  program.client_command(lease, "list", "Print the ids of all leases", [&](Client& client) {
    for (const kv::LeaseId each : need(client.leases())) {
      std::cout << (program.json() ? fmt::format("{{\"id\":\"{:x}\"}}\n", each)
                                   : fmt::format("{:x}\n", each));
    }
    return Exit::kOk;
  });
}

}  // namespace skerry::cli
