#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <iostream>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <utility>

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

// Passes the latest refresh on from the client's thread, which a slow reader of the output must
// not hold up.
class Refreshes {
 public:
  using Refresh = Client::Outcome<kv::Lease>;

  void add(const Refresh& refresh) {
    const std::scoped_lock lock(mutex_);
    latest_ = refresh;
    added_.notify_one();
  }

  std::optional<Refresh> take(std::chrono::seconds patience) {
    std::unique_lock lock(mutex_);
    added_.wait_for(lock, patience, [this] { return latest_.has_value(); });
    return std::exchange(latest_, std::nullopt);
  }

 private:
  std::mutex mutex_;
  std::condition_variable added_;
  std::optional<Refresh> latest_;
};

Exit keep_alive(const Program& program, Client& client, kv::LeaseId id, std::size_t copies) {
  const auto refreshes = std::make_shared<Refreshes>();
  const kv::Lease lease = need(client.adopt_lease(
      id, copies, [refreshes](const Refreshes::Refresh& refresh) { refreshes->add(refresh); }));
  print_lease(program, lease);
  while (std::cout.flush()) {
    const auto refresh = refreshes->take(std::chrono::seconds(lease.granted_seconds));
    if (!refresh) {
      print_message(
          "No node has refreshed the lease for a whole term, so it may have ended. Still trying.");
    } else if (*refresh) {
      print_lease(program, **refresh);
    } else {
      Client::Failure why = refresh->error();
      why.message = fmt::format("the lease {:x} is lost: {}", id, why.message);
      throw Failed(why);
    }
  }
  return Exit::kOk;
}

}  // namespace

void add_lease_commands(Program& program) {
  CLI::App& lease = *program.root()
                         .add_subcommand("lease", "Grant, refresh, revoke and list leases")
                         ->footer("")
                         ->require_subcommand(1);
  std::int64_t& seconds = program.flags<std::int64_t>();
  kv::LeaseId& id = program.flags<kv::LeaseId>();
  std::size_t& copies = program.flags<std::size_t>();
  bool& once = program.flags<bool>();
  const auto with_id = [&](const std::string& name, const std::string& help,
                           std::function<Exit(Client&)> action) -> CLI::App& {
    CLI::App& app = program.client_command(lease, name, help, std::move(action));
    add_lease_id(app, "ID", id, "The lease's id")->required();
    return app;
  };

  CLI::App& grant =
      program.client_command(lease, "grant", "Make a lease, and print its id", [&](Client& client) {
        const kv::Lease granted = need(client.grant_lease(seconds, copies));
        if (program.json()) {
          return print_lease(program, granted);
        }
        std::cout << fmt::format("{:x}\n", granted.id);
        return Exit::kOk;
      });
  grant.add_option("SECONDS", seconds, "How long it lasts unless refreshed")
      ->required()
      ->check(within(1));
  add_copies(grant, copies);
  CLI::App& keep = with_id("keep-alive", "Refresh a lease until interrupted", [&](Client& client) {
    return once ? print_lease(program, need(client.keep_alive(id, copies)))
                : keep_alive(program, client, id, copies);
  });
  keep.add_flag("--once", once, "Refresh it just once");
  add_copies(keep, copies, "Wait until this many nodes have the first refresh on disk");
  CLI::App& revoke = with_id("revoke", "End a lease, and delete its keys", [&](Client& client) {
    need(client.revoke_lease(id, copies));
    std::cout << (program.json() ? "{}\n" : "OK\n");
    return Exit::kOk;
  });
  add_copies(revoke, copies);
  with_id("show", "Print a lease's time and keys",
          [&](Client& client) { return print_lease(program, need(client.inspect_lease(id))); });
  program.client_command(lease, "list", "Print the ids of all leases", [&](Client& client) {
    for (const kv::LeaseId each : need(client.leases())) {
      std::cout << (program.json() ? fmt::format("{{\"id\":\"{:x}\"}}\n", each)
                                   : fmt::format("{:x}\n", each));
    }
    return Exit::kOk;
  });
}

}  // namespace skerry::cli
