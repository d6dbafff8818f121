#include "rpc/cli/serve.h"

#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>
#include <sys/resource.h>

#include "net/printable.h"
#include "rpc/version.h"

namespace skerry::cli {
namespace {

void allow_many_connections() {
  if (rlimit files{}; ::getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &files);
  }
}

void announce(rpc::Server& server, const rpc::ServerOptions& options) {
  const kv::Store& store = server.node().store();
  const bool durable = options.persister != rpc::ServerOptions::Persister::kMemory;
  spdlog::info("Skerry {} is {}, with {} keys {}", rpc::kVersion,
               net::printable(store.identity().name), store.key_count(),
               durable ? "in " + net::printable(options.data_dir) : "in memory only");
  for (const net::Address& address : server.node().peer_addresses()) {
    spdlog::info("listening for peers on {}", address.url());
  }
  for (const net::Address& address : server.client_addresses()) {
    spdlog::info("serving clients on {}", address.url());
  }
}

}  // namespace

Exit serve(const ServeFlags& flags) {
  const Result<rpc::ServerOptions> options = server_options(flags);
  if (!options) {
    return fail(Exit::kUsage, options.error().message);
  }
  spdlog::set_default_logger(spdlog::stderr_color_mt("skerry"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %^%l%$ %v", spdlog::pattern_time_type::utc);
  spdlog::set_level(spdlog::level::from_str(flags.log_level));
  allow_many_connections();

  const std::unique_ptr<net::Loop> loop = net::make_loop();
  const Result<std::unique_ptr<rpc::Server>> started = rpc::Server::start(*loop, *options);
  if (!started) {
    return fail(Exit::kFailed, started.error().message);
  }
  rpc::Server& server = **started;
  loop->on_stop_signal([&] {
    spdlog::info("stopping");
    server.stop([&] { loop->stop(); });
  });
  announce(server, *options);
  loop->run();
  return server.node().store().failed() ? Exit::kFailed : Exit::kOk;
}

}  // namespace skerry::cli
