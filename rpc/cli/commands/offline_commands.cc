// verify, stats and restore, which work on files and need no running node.

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <cctype>
#include <chrono>
#include <cstdint>
#include <filesystem>
#include <iostream>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "kv/cluster/members.h"
#include "kv/commit/backup.h"
#include "net/io/printable.h"
#include "rpc/cli/commands/stats.h"
#include "rpc/cli/common/files.h"
#include "rpc/cli/common/output.h"
#include "rpc/cli/common/program.h"
#include "rpc/cli/common/short_names.h"
#include "rpc/cli/serve/serve.h"

namespace skerry::cli {
namespace {

// Shows the records of a data directory or a backup, and how far that has come.
class Source final : public persist::Persister {
 public:
  explicit Source(std::string path) : path_(std::move(path)) {
    if (std::filesystem::is_directory(path_)) {
      directory_ = need(rpc::inspect_data_directory(path_));
    } else {
      backup_ = read_bytes(path_);
    }
  }

  Status replay(const Reader& read) override {
    Progress progress("bytes read");
    std::uint64_t done = 0;
    const Reader counting = [&](std::string_view record) {
      progress.report(done += record.size(), backup_.size());
      return read(record);
    };
    if (directory_) {
      return directory_->replay(counting);
    }
    const Status status = kv::Backup::read(backup_, counting);
    return status
               ? status
               : Error{status.error().fault, net::printable(path_) + ": " + status.error().message};
  }

  Status append(std::string_view /*record*/) override { return read_only(); }
  Result<std::unique_ptr<persist::Checkpoint>> begin_checkpoint() override { return read_only(); }
  Usage usage() const override { return directory_ ? directory_->usage() : Usage{backup_.size()}; }

  // Replaying takes the hash of every change, and so checks the whole graph.
  std::unique_ptr<kv::Replica> open() {
    const auto empty = [this]() -> Result<kv::Identity> {
      return Error{Fault::kInvalid, net::printable(path_) + " holds no data"};
    };
    auto replica = std::make_unique<kv::Replica>(
        kv::Environment{crdt::random_actor(), std::chrono::steady_clock::now, net::secure_random},
        kv::Settings());
    need(replica->open(*this, empty));
    return replica;
  }

 private:
  static Error read_only() { return {Fault::kInvalid, "the data is open for reading only"}; }

  std::string path_;
  std::unique_ptr<Persister> directory_;
  std::string backup_;
};

Exit verify(const std::string& path) {
  const std::unique_ptr<kv::Replica> replica = Source(path).open();
  const crdt::Graph& graph = replica->document().graph();
  std::cout << fmt::format("{} is sound: node {}, {} keys, {} changes, heads {}\n",
                           net::printable(path), net::printable(replica->identity().name),
                           replica->key_count(), graph.size() - graph.first(),
                           ShortNames().of(graph.heads()));
  return Exit::kOk;
}

Exit print_stats(const std::string& path, bool json) {
  Source source(path);
  const std::unique_ptr<kv::Replica> replica = source.open();
  const boost::json::object groups = measure(*replica, source.usage());
  if (json) {
    print_json(groups);
    return Exit::kOk;
  }
  for (const auto& [group, amounts] : groups) {
    double total = 0;
    for (const auto& [name, amount] : amounts.as_object()) {
      total += amount.to_number<double>();
    }
    const bool adds_up = group != "counts" && total > 0;
    std::cout << std::string(group) << (adds_up ? fmt::format(": {:.0f}\n", total) : "\n");
    for (const auto& [name, amount] : amounts.as_object()) {
      std::cout << fmt::format(
          "  {:<28}{:>14}{}\n", std::string(name), amount.to_number<std::uint64_t>(),
          adds_up ? fmt::format("{:>8.1f}%", 100 * amount.to_number<double>() / total) : "");
    }
  }
  return Exit::kOk;
}

// Who a restored node is.
struct Restored {
  kv::Identity identity;
  kv::Standing standing;
  bool rejoins;  // It is the same member again, of a cluster that has others.
};

// The same member again, unless the flags found a new cluster. Either way its revisions are new, so
// that none from before the restore can be misread.
Restored restored_from(kv::Replica& replica, ServeFlags& flags, const CLI::App& app) {
  kv::AccessControl access(replica);
  Restored restored{replica.identity(), replica.standing(),
                    kv::Members(replica, access).all().size() > 1};
  kv::Identity& identity = restored.identity;
  if (app.count("--name") + app.count("--initial-cluster") + app.count("--initial-cluster-token") >
      0) {
    flags.name = app.count("--name") > 0 ? flags.name : identity.name;
    identity = kv::Identity::found(flags.initial_cluster_token, need(founders_in(flags)),
                                   flags.name, identity.model, 0);
  }
  if (identity.cluster != replica.identity().cluster ||
      identity.member != replica.identity().member) {
    restored.standing = kv::Standing::of_founder(identity, net::secure_random());
    restored.rejoins &= identity.cluster == replica.identity().cluster;
  }
  identity.take_own_revisions(net::secure_random(),
                              identity.name == replica.identity().name ? replica.revision() : 0);
  restored.standing.met = false;
  restored.standing.restored = true;
  return restored;
}

// For a command that is to be pasted. Within $'...' a shell reads printable()'s escapes.
std::string shell_word(const std::string& word) {
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 ||
           std::string_view("+,-./:=@_").find(static_cast<char>(c)) != std::string_view::npos;
  };
  if (std::ranges::all_of(word, is_plain)) {
    return word;
  }
  std::string quoted = "$'";
  for (const char c : net::printable(word)) {
    quoted += c == '\'' ? "\\" : "";
    quoted += c;
  }
  return quoted + "'";
}

Exit restore(const std::string& path, ServeFlags& flags, const CLI::App& app) {
  if (std::filesystem::is_directory(path)) {
    throw Failed(Exit::kUsage,
                 net::printable(path) + " is a directory, and not a file from `skerry backup`");
  }
  Source source(path);
  const Restored restored = restored_from(*source.open(), flags, app);
  const kv::Identity& identity = restored.identity;
  const std::unique_ptr<persist::Persister> target =
      need(rpc::open_data_directory(flags.data_dir, persister_in(flags)));
  need(target->replay([](std::string_view) -> Status {
    throw Failed(Exit::kFailed,
                 "--data-dir holds data already: move that aside, or name another directory");
  }));
  // Until the checkpoint takes its place, this keeps a node from starting on half a restore.
  need(target->append(std::string(2, '\0')));

  const std::unique_ptr<persist::Checkpoint> checkpoint = need(target->begin_checkpoint());
  ByteWriter own;
  identity.write(own);
  need(source.replay([&](std::string_view record) {
    ByteWriter copy;
    const Status parsed =
        kv::read_entries(record, [&](kv::EntryKind kind, std::string_view content) {
          if (kind == kv::EntryKind::kIdentity) {
            kv::write_entry(kind, own.view(), copy);
            kv::LocalState{restored.standing, {}}.write(copy);
          } else if (kind != kv::EntryKind::kStanding && kind != kv::EntryKind::kAbsence &&
                     kind != kv::EntryKind::kRenumbering) {
            kv::write_entry(kind, content, copy);
          }
          return Status();
        });
    return parsed ? checkpoint->append(copy.view()) : parsed;
  }));
  need(checkpoint->commit());
  std::cout << fmt::format(
      "restored; start it with: skerry serve --name {} --data-dir {} --model {} --persister {}\n",
      shell_word(identity.name), shell_word(flags.data_dir), kv::name_of(identity.model),
      flags.persister);
  if (restored.rejoins) {
    std::cout << fmt::format(
        "note: this is the member {} again. It will rejoin its cluster, and all that is written to "
        "it will reach the other members. For a copy that stands alone, restore with a new token, "
        "such as --initial-cluster-token copy\n",
        net::printable(identity.name));
  }
  return Exit::kOk;
}

}  // namespace

void add_offline_commands(Program& program) {
  std::string& path = program.flags<std::string>();
  ServeFlags& flags = program.flags<ServeFlags>();
  CLI::App& restoring = program.command(
      program.root(), "restore", "Make a data directory from a backup",
      [&] { return restore(path, flags, *program.root().get_subcommand("restore")); });
  restoring.add_option("FILE", path, "From `skerry backup` or `etcdctl snapshot save`")->required();
  restoring.add_option("--data-dir", flags.data_dir, "The directory to make")->required();
  restoring.add_option("--persister", flags.persister, "Its back end")
      ->capture_default_str()
      ->check(CLI::IsMember({"log", "lmdb"}));
  restoring.option_defaults()->group("To found a new cluster, and not be the same member again");
  restoring.add_option("--name", flags.name, "This node's name");
  add_list(restoring, "--initial-cluster", flags.initial_cluster, "NAME=URL",
           "Every node and its peer URL");
  add_list(restoring, "--initial-advertise-peer-urls", flags.initial_advertise_peer_urls, "URL",
           "Where peers reach this node");
  restoring.add_option("--initial-cluster-token", flags.initial_cluster_token,
                       "Must differ from the old cluster's");

  const std::string either = "A stopped node's data directory, or a backup";
  program
      .command(program.root(), "verify", "Check every checksum and hash of stored data",
               [&] { return verify(path); })
      .add_option("PATH", path, either)
      ->required();
  bool& json = program.flags<bool>();
  CLI::App& stats =
      program.command(program.root(), "stats", "Break stored data down by column and overhead",
                      [&] { return print_stats(path, json); });
  stats.add_option("PATH", path, either)->required();
  stats.add_flag("--json", json, "Print JSON");
}

}  // namespace skerry::cli
