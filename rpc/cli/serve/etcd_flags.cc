#include <array>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "rpc/cli/common/program.h"
#include "rpc/cli/serve/serve_flags.h"

namespace skerry::cli {
namespace {

constexpr const char* kIgnored = "ignored";

// Of Raft, bbolt, the v2 API, tracing and logging.
constexpr std::string_view kIgnoredSwitches =
    "compact-hash-check-enabled debug enable-distributed-tracing enable-lease-checkpoint "
    "enable-lease-checkpoint-persist enable-log-rotation enable-pprof enable-v2 "
    "initial-corrupt-check "
    "initial-election-tick-advance memory-mlock pre-vote "
    "disable-log-sampling "
    "stop-grpc-service-on-defrag strict-reconfig-check txn-mode-write-with-shared-buffer "
    "unsafe-no-fsync "
    "discovery-insecure-transport discovery-insecure-skip-tls-verify";
constexpr std::string_view kIgnoredSettings =
    "backend-batch-interval backend-batch-limit backend-bbolt-freelist-type "
    "bootstrap-defrag-threshold-megabytes "
    "client-cert-file client-key-file compact-hash-check-time compaction-batch-limit "
    "compaction-sleep-interval "
    "corrupt-check-time discovery-fallback discovery-proxy distributed-tracing-address "
    "distributed-tracing-instance-id "
    "distributed-tracing-sampling-rate distributed-tracing-service-name downgrade-check-time "
    "election-timeout "
    "feature-gates grpc-keepalive-interval grpc-keepalive-min-time grpc-keepalive-timeout "
    "heartbeat-interval "
    "log-format log-output log-outputs log-package-levels log-rotation-config-json logger "
    "max-learners max-snapshots "
    "max-wals metrics proxy-dial-timeout proxy-failure-wait proxy-read-timeout "
    "proxy-refresh-interval "
    "proxy-write-timeout raft-read-timeout raft-write-timeout self-signed-cert-validity "
    "snapshot-catchup-entries snapshot-catch-up-entries "
    "discovery-dial-timeout discovery-request-timeout discovery-keepalive-time "
    "discovery-keepalive-timeout discovery-cert discovery-key discovery-cacert discovery-user "
    "discovery-password "
    "snapshot-count v2-deprecation wal-dir warning-apply-duration warning-unary-request-duration";

struct Unhonoured {
  const char* name;
  const char* harmless;  // The value that asks for nothing.
  const char* instead;
};

constexpr const char* kMakeCertificates = "make certificates, as docs/cluster.md shows";
constexpr const char* kShortLived = "use short-lived certificates, which load without a restart";
constexpr const char* kListMembers = "list the members in --initial-cluster";
constexpr std::array kUnhonoured{
    Unhonoured{"auto-tls", "false", kMakeCertificates},
    Unhonoured{"peer-auto-tls", "false", kMakeCertificates},
    Unhonoured{"client-crl-file", "", kShortLived},
    Unhonoured{"peer-crl-file", "", kShortLived},
    Unhonoured{"client-cert-allowed-hostname", "",
               "use an authority that signs only for your clients"},
    Unhonoured{"peer-cert-allowed-hostname", "", "use --peer-cert-allowed-cn"},
    Unhonoured{"cors", "*", "put a proxy in front; Skerry sends no CORS headers"},
    Unhonoured{"host-whitelist", "*", "use TLS"},
    Unhonoured{"auth-token", "simple", "leave it out: tokens are random, and good on one node"},
    Unhonoured{"force-new-cluster", "false", "use `skerry backup` and `skerry restore`"},
    Unhonoured{"proxy", "off", "run a node there"},
    Unhonoured{"discovery", "", kListMembers},
    Unhonoured{"discovery-srv", "", kListMembers},
    Unhonoured{"discovery-srv-name", "", kListMembers},
    Unhonoured{"discovery-endpoints", "", kListMembers},
    Unhonoured{"discovery-token", "", kListMembers},
};

class WithoutUnlisted final : public CLI::Formatter {
  std::string make_group(std::string group, bool positional,
                         std::vector<const CLI::Option*> options) const override {
    return group == kUnlistedGroup ? "" : Formatter::make_group(group, positional, options);
  }
};

}  // namespace

void add_other_etcd_flags(CLI::App& app) {
  app.option_defaults()->group(kUnlistedGroup);
  app.formatter(std::make_shared<WithoutUnlisted>());
  const auto spellings = [](const std::string& name) {
    return "--" + name + ",--experimental-" + name;
  };
  for (const std::string& name : CLI::detail::split(std::string(kIgnoredSwitches), ' ')) {
    add_switch(app, spellings(name), nullptr, kIgnored);
  }
  for (const std::string& name : CLI::detail::split(std::string(kIgnoredSettings), ' ')) {
    app.add_option(spellings(name), kIgnored);
  }
  for (const Unhonoured& flag : kUnhonoured) {
    const std::string name = std::string("--") + flag.name;
    CLI::Option* const option = flag.harmless == std::string_view("false")
                                    ? add_switch(app, name, nullptr, "")
                                    : app.add_option(name);
    option->check([flag](const std::string& value) {
      return value.empty() || value == flag.harmless
                 ? ""
                 : std::string("Skerry does not honour this, and will not run as if it did: ") +
                       flag.instead;
    });
  }
}

bool is_ignored(const CLI::Option& option) { return option.get_description() == kIgnored; }

std::vector<std::string> ignored_flags(const CLI::App& app) {
  std::vector<std::string> names;
  for (const CLI::Option* option : app.get_options()) {
    if (option->count() > 0 && is_ignored(*option)) {
      names.push_back("--" + option->get_lnames().front());
    }
  }
  return names;
}

}  // namespace skerry::cli
