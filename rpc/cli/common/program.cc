#include "rpc/cli/common/program.h"

#include <algorithm>
#include <charconv>
#include <chrono>
#include <cstddef>
#include <iostream>
#include <iterator>
#include <thread>
#include <utility>

#include "net/io/printable.h"
#include "rpc/cli/common/change_names.h"
#include "rpc/cli/common/duration.h"
#include "rpc/version.h"

namespace skerry::cli {
namespace {

// The flags for reaching a node.
struct Connection {
  Client open();

  Client::Options options;
  std::vector<std::string> after;
};

Client Connection::open() {
  split_password(options);
  Client::Outcome<Client> connected = Client::connect(options);
  if (!connected && connected.error().code == Client::Failure::kInvalid) {
    throw Failed(Exit::kUsage,
                 "--endpoint, --cacert, --cert or --key: " + connected.error().message);
  }
  Client client = need(std::move(connected));

  // A few digits of a hash mean nothing to a node until it has the change.
  const auto deadline = std::chrono::steady_clock::now() + options.timeout;
  for (const std::string& prefix : after) {
    while (crdt::HashPrefix::parse(prefix) && !client.resolve(prefix) &&
           std::chrono::steady_clock::now() < deadline) {
      std::this_thread::sleep_for(net::Duration(20));
    }
  }
  if (!after.empty()) {
    need(client.heads(resolve_all(client, after)));
  }
  return client;
}

const CLI::App& command_in(const CLI::App& root, const std::vector<std::string>& arguments) {
  const CLI::App* command = &root;
  for (const std::string& word : arguments) {
    const auto inner =
        command->get_subcommands([&](const CLI::App* any) { return any->check_name(word); });
    if (inner.empty()) {
      break;
    }
    command = inner.front();
  }
  return *command;
}

// As CLI11 tells flags from positionals such as - and -5.
bool is_flag(const std::string& word) {
  std::string name;
  std::string rest;
  return CLI::detail::split_long(word, name, rest) ||
         (CLI::detail::split_short(word, name, rest) && (name < "0" || name > "9"));
}

const CLI::Option* option_in(const CLI::App& command, const std::string& word) {
  return is_flag(word) ? command.get_option_no_throw(word.substr(0, word.find('='))) : nullptr;
}

// How many words name it: two for `lease grant`.
std::ptrdiff_t depth_of(const CLI::App& command) {
  return command.get_parent() == nullptr ? 0 : 1 + depth_of(*command.get_parent());
}

std::string with_two_dashes(const std::string& word) {
  const bool has_one =
      word.size() > 2 && word[0] == '-' && std::islower(static_cast<unsigned char>(word[1])) != 0;
  return has_one ? "-" + word : word;
}

// CLI11 takes the next argument for a value that is missing, even after `--flag=`. An unset shell
// variable would thus swallow the flag that follows it. It also drops a positional `++`, as the end
// of the command, unless that comes after `--`. So all positionals are moved there.
std::vector<std::string> spelled_out(const CLI::App& command,
                                     const std::vector<std::string>& arguments) {
  // etcd takes its flags with one dash too, and takes empty values.
  const bool as_etcd = command.get_name() == "serve";
  const auto with_dashes = [&](const std::string& word) {
    return as_etcd ? with_two_dashes(word) : word;
  };
  const bool has_positionals = !command.get_options(&CLI::Option::get_positional).empty();

  auto next = arguments.begin() + depth_of(command);
  std::vector<std::string> words(arguments.begin(), next);
  std::vector<std::string> positionals;
  while (next != arguments.end() && *next != "--") {
    const std::string word = with_dashes(*next++);
    (has_positionals && !is_flag(word) ? positionals : words).push_back(word);
    const CLI::Option* const option = option_in(command, word);
    const bool takes_value = option != nullptr && option->get_items_expected_min() > 0;
    const std::size_t equals = word.find('=');
    if (option != nullptr && equals == word.size() - 1) {
      if (!as_etcd || !takes_value) {
        throw Failed(Exit::kUsage, word + " has no value");
      }
      words.emplace_back();
    } else if (takes_value && equals == std::string::npos) {
      if (next == arguments.end()) {
        throw Failed(Exit::kUsage, word + " has no value");
      }
      if (option_in(command, with_dashes(*next)) != nullptr) {
        throw Failed(Exit::kUsage, word + " has no value before " + net::printable(*next));
      }
      words.push_back(*next++);
    }
  }
  const auto rest = std::ranges::next(next, 1, arguments.end());
  positionals.insert(positionals.end(), rest, arguments.end());
  if (!positionals.empty()) {
    words.emplace_back("--");
    words.insert(words.end(), positionals.begin(), positionals.end());
  }
  return words;
}

// An empty argument is most often an unset shell variable, and must not pass for 0 or for none
// given. Keys and values may be empty, and so may a credential, to outrank its variable.
void refuse_empty_arguments(const CLI::App& command) {
  for (const CLI::Option* option : command.get_options()) {
    const std::string name = option->get_name();
    const bool may_be_empty = name == "KEY" || name == "VALUE" || name == "--prefix" ||
                              option->get_group().starts_with("Connection") ||
                              command.get_name() == "serve";
    if (!may_be_empty && std::ranges::count(option->results(), "") > 0) {
      throw CLI::ValidationError(name, "it is empty");
    }
  }
}

}  // namespace

void split_password(Client::Options& options) {
  if (const std::size_t colon = options.user.find(':'); colon != std::string::npos) {
    options.password = options.user.substr(colon + 1);
    options.user.resize(colon);
  }
}

Program::Program() {
  app_.set_version_flag("--version", std::string("skerry ") + rpc::kVersion);
  app_.footer(
      "Try `skerry demo`, or `skerry serve` and then `skerry put greeting hello`.\n"
      "Exit codes: 0 done, 1 nothing found, 2 bad usage, 3 node unreachable, 4 refused or failed.");
  app_.require_subcommand(0, 1);
}

Exit Program::run(std::vector<std::string> arguments) {
  const CLI::App& command = command_in(app_, arguments);
  arguments = spelled_out(command, arguments);
  std::ranges::reverse(arguments);
  try {
    app_.parse(arguments);
    refuse_empty_arguments(command);
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) {
      app_.exit(error);
      return Exit::kOk;
    }
    throw Failed(Exit::kUsage,
                 net::printable(error.what()) + "\nRun with --help for more information.");
  }
  if (!chosen_) {
    std::cerr << app_.help();
    return Exit::kUsage;
  }
  const Exit code = chosen_();
  if (!std::cout.flush()) {
    throw Failed(Exit::kFailed, "cannot write to standard output", kv::WriteEffect::kMaybeMade);
  }
  return code;
}

CLI::App& Program::command(CLI::App& parent, const std::string& name, const std::string& help,
                           std::function<Exit()> action) {
  return *parent.add_subcommand(name, help)
              ->footer("")
              ->callback([this, action = std::move(action)] { chosen_ = action; });
}

CLI::App& Program::client_command(CLI::App& parent, const std::string& name,
                                  const std::string& help, std::function<Exit(Client&)> action) {
  // Its own, since CLI11 reads the environment for every command and not just the chosen one.
  Connection& connection = flags<Connection>();
  CLI::App& app = command(parent, name, help, [this, &connection, action = std::move(action)] {
    Client client = connection.open();
    connection_ = connection.options;
    return action(client);
  });
  app.option_defaults()->group("Connection");
  add_list(app, "--endpoint", connection.options.endpoints, "URL",
           "The node's client URL, or several to try")
      ->envname("SKERRY_ENDPOINT");
  add_duration(app, "--timeout", connection.options.timeout, "How long to wait for an answer");
  add_list(app, "--after", connection.after, "HASH", "First wait until the node has these changes")
      ->trigger_on_parse(false);  // If it is given twice, both lists count.
  app.add_option("--cacert", connection.options.ca_file,
                 "The authority that signed the node's certificate")
      ->type_name("FILE")
      ->envname("SKERRY_CACERT");
  CLI::Option* const key = app.add_option("--key", connection.options.key_file, "The key of --cert")
                               ->type_name("FILE")
                               ->envname("SKERRY_KEY");
  app.add_option("--cert", connection.options.cert_file, "This client's certificate")
      ->type_name("FILE")
      ->envname("SKERRY_CERT")
      ->needs(key);
  app.add_option("--user", connection.options.user, "Whom to log in as")
      ->type_name("NAME:PASSWORD")
      ->envname("SKERRY_USER");
  app.option_defaults()->group("Options");
  app.add_flag("--json", json_, "Print JSON");
  return app;
}

CLI::Option* add_duration(CLI::App& app, const std::string& name, net::Duration& target,
                          const std::string& help, net::Duration least) {
  const auto set = [&target, name, least](const std::string& text) {
    const Result<net::Duration> duration = parse_duration(text);
    if (!duration) {
      throw CLI::ValidationError(name, duration.error().message);
    }
    if (*duration < least) {
      throw CLI::ValidationError(name, "must be at least " + format_duration(least));
    }
    target = *duration;
  };
  return app.add_option_function<std::string>(name, set, help)
      ->type_name("DURATION")
      ->default_str(format_duration(target));
}

CLI::Option* add_list(CLI::App& app, const std::string& name, std::vector<std::string>& target,
                      const std::string& item, const std::string& help, bool may_be_empty) {
  const auto set = [&target, name, may_be_empty](const CLI::results_t& texts) {
    const std::string all = CLI::detail::join(texts);
    target = CLI::detail::split(all, ',');
    for (std::string& one : target) {
      CLI::detail::trim(one);
    }
    std::erase(target, "");
    if (target.empty() && !(may_be_empty && all.empty())) {
      throw CLI::ValidationError(name, "the list has no items");
    }
    return true;
  };
  return app.add_option(name, CLI::callback_t(set), help)
      ->type_name("LIST")
      ->default_str(CLI::detail::join(target))
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll)
      ->trigger_on_parse()
      ->option_text(item + ",..." + (target.empty() ? "" : " [" + target.front() + "]"));
}

void add_copies(CLI::App& app, std::size_t& copies, const std::string& help) {
  app.add_option("--copies", copies, help)->check(within(1, UINT16_MAX));
}

CLI::Option* add_lease_id(CLI::App& app, const std::string& name, kv::LeaseId& id,
                          const std::string& help) {
  const auto set = [&id, name](const std::string& hex) {
    const auto [end, error] = std::from_chars(hex.data(), hex.data() + hex.size(), id, 16);
    if (error != std::errc() || end != hex.data() + hex.size()) {
      throw CLI::ValidationError(
          name, "\"" + hex + "\" is not a lease's id, which is up to 16 hex digits");
    }
  };
  return app.add_option_function<std::string>(name, set, help);
}

CLI::Option* add_text(CLI::App& app, const std::string& name, std::optional<std::string>& target,
                      const std::string& help) {
  return app.add_option_function<std::string>(
      name, [&target](const std::string& text) { target = text; }, help);
}

CLI::Validator within(std::int64_t least, std::int64_t most) {
  const auto check = [least, most](const std::string& text) -> std::string {
    std::int64_t number = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    // CLI11 would read it as octal.
    if (error == std::errc() && (text.starts_with('0') || text.starts_with("-0")) &&
        (number > 7 || number < -7)) {
      return "\"" + text + "\" might be octal or decimal: write it without the leading zero";
    }
    const bool fits = error == std::errc() && end == text.data() + text.size() && number >= least &&
                      number <= most;
    return fits ? ""
                : "\"" + text + "\" is not a whole number " +
                      (most == INT64_MAX
                           ? "of at least " + std::to_string(least)
                           : "from " + std::to_string(least) + " to " + std::to_string(most));
  };
  return {check, ""};
}

void KeyFlags::add_to(CLI::App& app, bool required) {
  add_text(app, "KEY", key, "The key, or the start of the range")->required(required);
  auto* until = add_text(app, "END", end, "The range stops before this key");
  auto* starts = app.add_flag("--prefix", prefix, "All keys that start with the key");
  app.add_flag("--from-key", from_key, "All keys from the key on")
      ->excludes(until, starts->excludes(until));
}

kv::KeyRange KeyFlags::range() const {
  if (prefix || !key) {
    return kv::KeyRange::prefixed(key.value_or(""));
  }
  return from_key || end ? kv::KeyRange{*key, end} : kv::KeyRange::only(*key);
}

crdt::ChangeId resolve(Client& client, const std::string& name) {
  if (const std::optional<crdt::ChangeId> id = parse_full_name(name)) {
    return *id;
  }
  Client::Outcome<crdt::ChangeId> found = client.resolve(name);
  if (!found && found.error().message.ends_with("compacted")) {
    throw Failed(
        Exit::kFailed,
        net::printable(found.error().message) +
            "\n--after takes what `skerry heads --full` prints even once that is compacted.");
  }
  return need(std::move(found));
}

crdt::Heads resolve_all(Client& client, const std::vector<std::string>& lists) {
  crdt::Heads heads;
  for (const std::string& list : lists) {
    for (const std::string& name : CLI::detail::split(list, ',')) {
      heads.push_back(resolve(client, name));
    }
  }
  return heads;
}

}  // namespace skerry::cli
