// `skerry bench`.

#include <spdlog/fmt/fmt.h>
#include <sys/prctl.h>

#include <cstddef>
#include <cstdint>
#include <iostream>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "net/capnp/stream.h"
#include "net/io/printable.h"
#include "net/tls/tls.h"
#include "rpc/cli/bench/load_run.h"
#include "rpc/cli/common/output.h"
#include "rpc/cli/common/program.h"
#include "rpc/cli/common/request_limit.h"

namespace skerry::cli {
namespace {

struct LoadFlags {
  std::vector<std::string> endpoints{"http://127.0.0.1:2379"};
  std::string api = "capnp";
  net::TlsFiles tls;
  WorkloadShape shape;
  std::string trace;
  net::Duration duration{10'000};
  LoadRun::Options run;
  std::size_t connections = 1;
  std::size_t batch = 1;
  bool serializable = false;
  bool skip_load = false;
  bool json = false;
};

void print_summary(const boost::json::object& result) {
  const auto number = [&](std::string_view name) { return result.at(name).to_number<double>(); };
  std::cout << fmt::format("{:.0f} sent in {:.1f} s, {:.0f} failed, {:.0f} answered a second\n",
                           number("sent"), number("seconds"), number("failed"),
                           number("per_second"));
  if (result.contains("p50_us")) {
    std::cout << fmt::format(
        "latency in microseconds: p50 {:.0f}, p90 {:.0f}, p99 {:.0f}, p99.9 {:.0f}, max {:.0f}\n",
        number("p50_us"), number("p90_us"), number("p99_us"), number("p999_us"), number("max_us"));
  }
  for (const auto& [why, count] : result.at("failures").as_object()) {
    std::cout << fmt::format("{} failed: {}\n", count.to_number<std::uint64_t>(),
                             net::printable(why));
  }
}

std::vector<std::unique_ptr<Driver>> connect_drivers(net::Loop& loop, net::Tls& tls,
                                                     const LoadFlags& flags) {
  std::vector<std::unique_ptr<Driver>> drivers;
  for (std::size_t i = 0; i < flags.connections * flags.endpoints.size(); ++i) {
    const Result<net::Address> address =
        net::Address::parse(flags.endpoints[i % flags.endpoints.size()]);
    if (!address) {
      throw Failed(Exit::kUsage, "--endpoint: " + address.error().message);
    }
    auto connection =
        address->tls ? tls.secure(loop.dial(*address), address->host) : loop.dial(*address);
    drivers.push_back(flags.api == "etcd"
                          ? drive_etcd(loop, std::move(connection), *address, flags.serializable)
                          : drive_capnp(loop, std::move(connection), flags.batch));
  }
  return drivers;
}

Exit run_load(LoadFlags& flags) {
  constexpr std::size_t kInFlight = 256;
  ::prctl(PR_SET_TIMERSLACK, 1);
  const Workload workload = flags.trace.empty() ? generated(flags.shape) : traced(flags.trace);
  const std::unique_ptr<net::Loop> loop = net::make_loop();
  net::PromiseLoop promises(*loop);
  flags.tls.asks_for_http2 = flags.api == "etcd";
  const std::unique_ptr<net::Tls> tls = need(net::Tls::open(net::Tls::Role::kClient, flags.tls));
  std::vector<std::unique_ptr<Driver>> drivers = connect_drivers(*loop, *tls, flags);

  // Without a load, one read on each connection still takes connecting out of the measurement.
  const Workload reads = [left = drivers.size()]() mutable {
    return left-- > 0 ? std::optional(Operation{Operation::kRead, "user"}) : std::nullopt;
  };
  const boost::json::object failures =
      LoadRun(*loop, drivers,
              flags.skip_load || !flags.trace.empty() ? reads : loading(flags.shape),
              {.timeout = flags.run.timeout, .in_flight = kInFlight})
          .run()
          .at("failures")
          .as_object();
  if (!failures.empty()) {
    throw Failed(Exit::kUnreachable,
                 "cannot prepare the store at --endpoint over --api " + flags.api + ": " +
                     net::printable(failures.begin()->key()),
                 kv::WriteEffect::kMaybeMade);
  }
  std::cerr << "measuring\n";

  if (flags.trace.empty()) {
    flags.run.duration = flags.duration;
    flags.run.in_flight =
        flags.shape.rate == 0 && flags.run.in_flight == 0 ? kInFlight : flags.run.in_flight;
  }
  LoadRun measured(*loop, drivers, workload, flags.run);
  const boost::json::object result = measured.run();
  if (flags.json) {
    print_json(result);
  } else {
    print_summary(result);
  }
  return Exit::kOk;
}

}  // namespace

void add_load_command(Program& program) {
  LoadFlags& flags = program.flags<LoadFlags>();
  CLI::App& app =
      program.command(program.root(), "bench",
                      "Put a load on a node, or on etcd; it writes keys that start with \"user\"",
                      [&] { return run_load(flags); });
  app.option_defaults()->always_capture_default();
  add_list(app, "--endpoint", flags.endpoints, "URL", "Where to send it, in turn")
      ->envname("SKERRY_ENDPOINT");
  app.add_option("--api", flags.api, "The way in")->check(CLI::IsMember({"capnp", "etcd"}));
  app.add_option("--workload", flags.shape.mix,
                 "YCSB's a to f, or weights of read, update, insert, scan, rmw, delete and "
                 "nothing, as in read=9,update=1");
  app.add_option("--distribution", flags.shape.distribution,
                 "Of the keys; workload d is always latest")
      ->check(CLI::IsMember({"uniform", "zipfian", "latest"}));
  app.add_option("--trace", flags.trace,
                 "In place of a workload: CSV lines of MICROSECONDS,OPERATION,KEY[,SIZE]")
      ->type_name("FILE");
  auto* rate =
      app.add_option(
             "--rate", flags.shape.rate,
             "Operations a second, whether or not they are answered; 0 for as fast as they are")
          ->check(within(0));
  app.add_option("--in-flight", flags.run.in_flight,
                 "In place of a rate, keep this many unanswered")
      ->check(within(1, 100'000))
      ->excludes(rate);
  add_duration(app, "--duration", flags.duration, "How long to go on");
  add_duration(app, "--timeout", flags.run.timeout, "A later answer counts as a failure");
  app.add_option("--keys", flags.shape.keys, "How many keys there are to begin with")
      ->check(within(3, 1'000'000'000));
  app.add_option("--key-bytes", flags.shape.key_bytes, "The size of a key")
      ->check(within(18, 4096));
  app.add_option("--value-bytes", flags.shape.value_bytes, "The size of a value")
      ->check(within(0, kMaxRequestBytes));
  app.add_option("--connections", flags.connections, "To each endpoint")->check(within(1, 10'000));
  app.add_option("--batch", flags.batch, "Over Cap'n Proto, the most requests in a call")
      ->check(within(1, 10'000));
  app.add_option("--seed", flags.shape.seed, "For the choice of operations and keys");
  app.add_flag("--serializable", flags.serializable, "Ask etcd for local reads");
  app.add_flag("--skip-load", flags.skip_load, "Do not put the keys first");
  app.add_option("--cacert", flags.tls.authority,
                 "The authority that signed the server's certificate")
      ->type_name("FILE");
  app.add_option("--cert", flags.tls.certificate, "This client's certificate")->type_name("FILE");
  app.add_option("--key", flags.tls.key, "Its key")->type_name("FILE");
  app.add_flag("--json", flags.json, "Print JSON, with percentiles and a timeline");
}

}  // namespace skerry::cli
