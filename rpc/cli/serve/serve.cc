#include "rpc/cli/serve/serve.h"

#include <spdlog/pattern_formatter.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>
#include <sys/resource.h>

#include <ctime>
#include <memory>
#include <utility>

#include "net/io/printable.h"
#include "rpc/cli/common/program.h"
#include "rpc/cli/serve/serve_flags.h"
#include "rpc/cli/serve/systemd.h"
#include "rpc/version.h"

namespace skerry::cli {
namespace {

// Whatever a message quotes, it stays one line and steers no terminal.
class SafeMessage final : public spdlog::custom_flag_formatter {
 public:
  void format(const spdlog::details::log_msg& message, const std::tm& /*time*/,
              spdlog::memory_buf_t& line) override {
    line.append(net::without_controls({message.payload.data(), message.payload.size()}));
  }
  std::unique_ptr<custom_flag_formatter> clone() const override {
    return std::make_unique<SafeMessage>();
  }
};

void start_logging() {
  auto formatter = std::make_unique<spdlog::pattern_formatter>(spdlog::pattern_time_type::utc);
  formatter->add_flag<SafeMessage>('v').set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %^%l%$ %v");
  spdlog::set_default_logger(spdlog::stderr_color_mt("skerry"));
  spdlog::set_formatter(std::move(formatter));
}

void set_log_level(const std::string& level) {
  spdlog::set_level(level == "panic" || level == "fatal" ? spdlog::level::critical
                                                         : spdlog::level::from_str(level));
}

void allow_many_connections() {
  if (rlimit files{}; ::getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &files);
  }
}

void announce(rpc::Server& server, const rpc::ServerOptions& options, const ServeFlags& flags) {
  const kv::Store& store = server.node().store();
  const bool durable = options.persister != rpc::PersisterKind::kMemory;
  spdlog::info("Skerry {} is {}, with {} keys {}", rpc::kVersion,
               net::printable(store.identity().name), store.key_count(),
               durable ? "in " + net::printable(options.data_dir) : "in memory only");
  for (const net::Address& address : server.node().peer_addresses()) {
    if (!address.is_loopback() && (!address.tls || flags.peer_tls.files.authority.empty())) {
      spdlog::warn(
          "{} is open beyond this machine without TLS certificates for peers: anyone who reaches "
          "it can read and write all data",
          address.url());
    }
    spdlog::info("listening for peers on {}", address.url());
  }
  for (const net::Address& address : server.client_addresses()) {
    if (!address.tls && (!address.is_loopback() || flags.client_tls.client_cert_auth)) {
      spdlog::warn(
          "{} is open without TLS: data and passwords cross it in the clear, and no certificate is "
          "asked for",
          address.url());
    }
    spdlog::info("serving clients on {}", address.url());
  }
}

Exit serve(CLI::App& app, const ServeFlags& flags, const kv::ValueTypes& types) {
  start_logging();
  complete_flags(app);
  const Result<rpc::ServerOptions> options = server_options(flags, types);
  if (!options) {
    throw Failed(Exit::kUsage, options.error().message);
  }
  // Only now, so that no level hides a warning about the settings.
  set_log_level(flags.log_level);
  if (const std::vector<std::string> ignored = ignored_flags(app); !ignored.empty()) {
    spdlog::info("these flags of etcd's have no effect here: {}", CLI::detail::join(ignored, " "));
  }

  allow_many_connections();
  const std::unique_ptr<net::Loop> loop = net::make_loop(flags.listening);
  const std::unique_ptr<rpc::Server> server = need(rpc::Server::start(*loop, *options));
  loop->on_stop_signal([&] {
    spdlog::info("stopping");
    notify_systemd("STOPPING=1");
    server->stop([&] { loop->stop(); });
  });
  announce(*server, *options, flags);
  notify_systemd("READY=1");
  loop->run();
  return server->node().store().failed() ? Exit::kFailed : Exit::kOk;
}

}  // namespace

void add_serve_command(Program& program, kv::ValueTypes types) {
  ServeFlags& flags = program.flags<ServeFlags>();
  CLI::App& app = program.command(
      program.root(), "serve", "Run a node", [&program, &flags, types = std::move(types)] {
        return serve(*program.root().get_subcommand("serve"), flags, types);
      });
  app.footer(
      "A flag can also come from --config-file, or else from a variable such as "
      "ETCD_DATA_DIR.\netcd's flags for Raft are accepted, and have no effect.");
  add_serve_flags(app, flags);
  add_other_etcd_flags(app);
}

}  // namespace skerry::cli
