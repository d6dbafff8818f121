// The command line: every flag and its help.

#include <CLI/CLI.hpp>
#include <csignal>
#include <iostream>

#include "rpc/cli/commands.h"
#include "rpc/cli/duration.h"
#include "rpc/cli/serve.h"
#include "rpc/version.h"

namespace skerry::cli {
namespace {

CLI::Option* add_duration(CLI::App& app, const std::string& name, net::Duration& target,
                          const std::string& help, net::Duration least = net::Duration(1)) {
  const auto set = [&target, name, least](const std::string& text) {
    const Result<net::Duration> duration = parse_duration(text);
    if (!duration) {
      throw CLI::ValidationError(name, duration.error().message);
    }
    if (*duration < least) {
      throw CLI::ValidationError(name, "must be at least " + std::to_string(least.count()) + "ms");
    }
    target = *duration;
  };
  const bool whole = target.count() % 1000 == 0;
  return app.add_option_function<std::string>(name, set, help)
      ->type_name("DURATION")
      ->default_str(std::to_string(target.count() / (whole ? 1000 : 1)) + (whole ? "s" : "ms"));
}

void add_list(CLI::App& app, const std::string& name, std::vector<std::string>& target,
              const std::string& item, const std::string& help) {
  app.add_option(name, target, help)
      ->delimiter(',')
      ->option_text(item + ",..." + (target.empty() ? "" : " [" + target.front() + "]"));
}

void add_serve_flags(CLI::App& app, ServeFlags& flags) {
  constexpr std::size_t kMaxRequestBytes = std::size_t{15} << 20;
  app.option_defaults()->always_capture_default()->group("Node");
  app.add_option("--name", flags.name, "This node's name in the cluster");
  app.add_option("--data-dir", flags.data_dir, "Where it keeps its data [NAME.skerry]");
  app.add_option("--persister", flags.persister, "With memory, a restart loses everything")
      ->check(CLI::IsMember({"log", "memory"}));
  app.add_option("--model", flags.model, "The history model")->check(CLI::IsMember({"dismerge"}));
  app.add_option("--log-level", flags.log_level, "The least that is logged")
      ->check(CLI::IsMember({"debug", "info", "warn", "error"}));

  app.option_defaults()->group("Clients");
  add_list(app, "--listen-client-urls", flags.listen_client_urls, "URL",
           "Where to serve both Cap'n Proto and etcd clients");
  add_list(app, "--advertise-client-urls", flags.advertise_client_urls, "URL",
           "Where clients reach this node");
  app.add_option("--max-request-bytes", flags.limits.max_request_bytes, "The largest write")
      ->check(CLI::Range(std::size_t{1}, kMaxRequestBytes).description(""));
  app.add_option("--max-txn-ops", flags.limits.max_txn_ops, "The longest list in a transaction")
      ->check(CLI::Range(std::size_t{1}, crdt::kMaxChangeOps).description(""));
  add_duration(app, "--watch-progress-notify-interval", flags.etcd.watch_progress_interval,
               "How often a quiet etcd watch that asks for it is told the revision");

  app.option_defaults()->group("Cluster");
  add_list(app, "--listen-peer-urls", flags.listen_peer_urls, "URL", "Where to listen for peers");
  add_list(app, "--initial-advertise-peer-urls", flags.initial_advertise_peer_urls, "URL",
           "Where peers reach this node");
  add_list(app, "--initial-cluster", flags.initial_cluster, "NAME=URL",
           "Every node and its peer URL, this one included [just this node]");
  app.add_option("--initial-cluster-state", flags.initial_cluster_state,
                 "Whether the cluster is being founded")
      ->check(CLI::IsMember({"new", "existing"}));
  app.add_option("--initial-cluster-token", flags.initial_cluster_token,
                 "Tells this cluster from others whose nodes have the same names");
  add_list(app, "--sync-peers", flags.sync_peers, "NAME",
           "Dial only these, and hear of the others through them [all]");
  add_duration(app, "--sync-interval", flags.replication.sync_interval,
               "How often to compare histories with each peer");
  add_duration(app, "--peer-timeout", flags.replication.peer_timeout,
               "How long a link may be silent before it is dialed afresh", std::chrono::seconds(1));
}

void add_key_flags(CLI::App& app, KeyFlags& flags) {
  app.add_option("key", flags.key, "The key, or the start of the range")->required();
  auto* end = app.add_option("end", flags.end, "The range stops before this key");
  auto* prefix = app.add_flag("--prefix", flags.prefix, "All keys that start with the key");
  app.add_flag("--from-key", flags.from_key, "All keys from the key on")
      ->excludes(end, prefix->excludes(end));
}

class CommandLine {
 public:
  CommandLine() {
    app_.set_version_flag("--version", std::string("skerry ") + rpc::kVersion);
    app_.footer(
        "Try `skerry demo`, or `skerry serve` and then `skerry put greeting hello`.\n"
        "Exit codes: 0 done, 1 get found nothing, 2 bad usage, 3 node unreachable, 4 refused or "
        "failed.");
    app_.require_subcommand(0, 1);
    add_serve_flags(command("serve", "Run a node", [this] { return serve(serve_); }), serve_);
    add_put();
    add_get();
    add_key_flags(client_command("del", "Delete a key or a range, and print how many went",
                                 [this] { return del(client_, del_); }),
                  del_);
    add_watch();
    client_command("status", "Show a node's state and its links to peers",
                   [this] { return status(client_); });
    command("demo", "Start three nodes, cut one off, write on both sides, and watch them merge",
            demo);
  }

  Exit run(int argc, char** argv) {
    try {
      app_.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      return app_.exit(error) == 0 ? Exit::kOk : Exit::kUsage;
    }
    if (!chosen_) {
      std::cerr << app_.help();
      return Exit::kUsage;
    }
    const Exit code = chosen_();
    return std::cout.flush() ? code : fail(Exit::kFailed, "cannot write to standard output");
  }

 private:
  CLI::App& command(const std::string& name, const std::string& help,
                    const std::function<Exit()>& action) {
    return *app_.add_subcommand(name, help)->footer("")->callback([this, action] {
      chosen_ = action;
    });
  }

  CLI::App& client_command(const std::string& name, const std::string& help,
                           const std::function<Exit()>& action) {
    CLI::App& app = command(name, help, action);
    app.add_option("--endpoint", client_.endpoint, "The node's client URL")
        ->type_name("URL")
        ->envname("SKERRY_ENDPOINT")
        ->capture_default_str();
    add_duration(app, "--timeout", client_.timeout, "How long to wait for an answer");
    app.add_flag("--json", client_.json, "Print JSON, with revisions and heads");
    return app;
  }

  void add_put() {
    CLI::App& app = client_command("put", "Store a value", [this] { return put(client_, put_); });
    app.add_option("key", put_.key, "The key")->required();
    app.add_option_function<std::string>(
        "value", [this](const std::string& value) { put_.value = value; },
        "The value; if left out, standard input");
  }

  void add_get() {
    CLI::App& app =
        client_command("get", "Read a key or a range", [this] { return get(client_, get_); });
    add_key_flags(app, get_.keys);
    app.add_option("--limit", get_.limit, "At most this many keys")->check(kNotNegative);
    app.add_option("--rev", get_.revision, "Read as of this revision")->check(kNotNegative);
    auto* keys = app.add_flag("--keys-only", get_.keys_only, "Leave out the values");
    auto* count = app.add_flag("--count-only", get_.count_only, "Print just how many there are");
    app.add_flag("--print-value-only", get_.value_only,
                 "Leave out the keys; one key's value goes to a pipe byte for byte")
        ->excludes(keys, count->excludes(keys));
  }

  void add_watch() {
    CLI::App& app = client_command("watch", "Print changes to a key or a range as they happen",
                                   [this] { return watch(client_, watch_); });
    add_key_flags(app, watch_.keys);
    app.add_option("--rev", watch_.revision, "Start at this revision; 1 replays all history")
        ->check(kNotNegative);
    app.add_flag("--prev-kv", watch_.previous, "Print what each key held before");
    app.add_option("--events", watch_.events, "Exit after this many events")->check(kNotNegative);
  }

  inline static const CLI::Validator kNotNegative =
      CLI::Range(std::int64_t{0}, std::numeric_limits<std::int64_t>::max()).description("");

  CLI::App app_{"Skerry: a multi-master key-value store for edge sites.", "skerry"};
  std::function<Exit()> chosen_;
  ServeFlags serve_;
  ClientFlags client_;
  PutFlags put_;
  GetFlags get_;
  KeyFlags del_;
  WatchFlags watch_;
};

}  // namespace
}  // namespace skerry::cli

int main(int argc, char** argv) {
  // A closed pipe and a file size limit are errors to report, and no reason to die.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  try {
    return static_cast<int>(skerry::cli::CommandLine().run(argc, argv));
  } catch (const std::exception& failure) {
    return static_cast<int>(skerry::cli::fail(skerry::cli::Exit::kFailed, failure.what()));
  }
}
