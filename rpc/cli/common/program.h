#pragma once

#include <CLI/CLI.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "kv/typed/value_type.h"
#include "net/io/loop.h"
#include "rpc/cli/common/failure.h"

namespace skerry::cli {

// Flags of this group are left out of the help. CLI11 can hide flags itself, but then leaves their
// names out of its errors too.
inline constexpr const char* kUnlistedGroup = "Unlisted";

// The command line. Each add_...() below declares some commands, with their flags and their help.
class Program {
 public:
  Program();

  Exit run(std::vector<std::string> arguments);

  CLI::App& root() { return app_; }
  CLI::App& command(CLI::App& parent, const std::string& name, const std::string& help,
                    std::function<Exit()> action);
  // With the flags for reaching a node.
  CLI::App& client_command(CLI::App& parent, const std::string& name, const std::string& help,
                           std::function<Exit(Client&)> action);

  // Storage for a command's flags, which lasts as long as the program.
  template <typename Flags>
  Flags& flags() {
    auto made = std::make_shared<Flags>();
    kept_.push_back(made);
    return *made;
  }

  bool json() const { return json_; }
  // How the running client command reaches its node.
  const Client::Options& connection() const { return connection_; }

 private:
  CLI::App app_{"Skerry: a multi-master key-value store for edge sites.", "skerry"};
  std::vector<std::shared_ptr<void>> kept_;
  std::function<Exit()> chosen_;
  Client::Options connection_;
  bool json_ = false;
};

CLI::Option* add_duration(CLI::App& app, const std::string& name, net::Duration& target,
                          const std::string& help, net::Duration least = net::Duration(1));
// Spaces around an item and empty items are left out. If it is given twice, the later list counts.
CLI::Option* add_list(CLI::App& app, const std::string& name, std::vector<std::string>& target,
                      const std::string& item, const std::string& help, bool may_be_empty = false);
void add_copies(CLI::App& app, std::size_t& copies,
                const std::string& help = "Wait until this many nodes have it on disk");
// In hex, as etcdctl has them.
CLI::Option* add_lease_id(CLI::App& app, const std::string& name, kv::LeaseId& id,
                          const std::string& help);
// For where an empty text is not the same as none.
CLI::Option* add_text(CLI::App& app, const std::string& name, std::optional<std::string>& target,
                      const std::string& help);
// Refuses what is not a whole number from `least` to `most`.
CLI::Validator within(std::int64_t least, std::int64_t most = INT64_MAX);

// A key, or with one of the others a range.
struct KeyFlags {
  void add_to(CLI::App& app, bool required = true);
  // Every key if none was given.
  kv::KeyRange range() const;

  std::optional<std::string> key;
  std::optional<std::string> end;
  bool prefix = false;
  bool from_key = false;
};

// Splits a user that was given as NAME:PASSWORD.
void split_password(Client::Options& options);

// Changes by the first digits of their hashes, or by their full names.
crdt::ChangeId resolve(Client& client, const std::string& name);
// Each of the lists has commas between its names.
crdt::Heads resolve_all(Client& client, const std::vector<std::string>& lists);

void add_serve_command(Program& program, kv::ValueTypes types);
void add_key_commands(Program& program);
void add_lease_commands(Program& program);
void add_history_commands(Program& program);
void add_resolve_command(Program& program);
void add_node_commands(Program& program);
void add_transfer_commands(Program& program);
void add_offline_commands(Program& program);
void add_load_command(Program& program);
void add_replay_command(Program& program);
void add_demo_command(Program& program);
void add_manual_commands(Program& program);

}  // namespace skerry::cli
