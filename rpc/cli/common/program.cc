#include "rpc/cli/common/program.h"

#include <algorithm>
#include <charconv>
#include <chrono>
#include <cstddef>
#include <iostream>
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
    need(client.heads({resolve(client, prefix)}));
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

// CLI11 takes the next argument for a value that is missing, even after `--flag=`. An unset shell
// variable would thus swallow the flag that follows it.
std::vector<std::string> spelled_out(const CLI::App& root,
                                     const std::vector<std::string>& arguments) {
  const CLI::App& command = command_in(root, arguments);
  // etcd takes its flags with one dash too, and takes empty values.
  const bool as_etcd = command.get_name() == "serve";
  const auto with_dashes = [&](const std::string& word) {
    const bool has_one =
        word.size() > 2 && word[0] == '-' && std::islower(static_cast<unsigned char>(word[1])) != 0;
    return as_etcd && has_one ? "-" + word : word;
  };
  const auto option_in = [&](const std::string& word) {
    return word.starts_with("--") ? command.get_option_no_throw(word.substr(0, word.find('=')))
                                  : nullptr;
  };

  std::vector<std::string> words;
  auto next = arguments.begin();
  while (next != arguments.end() && *next != "--") {
    const std::string word = words.emplace_back(with_dashes(*next++));
    const CLI::Option* const option = option_in(word);
    const bool takes_value = option != nullptr && option->get_items_expected_min() > 0;
    const std::size_t equals = word.find('=');
    if (option != nullptr && equals == word.size() - 1) {
      if (!as_etcd || !takes_value) {
        throw Failed(Exit::kUsage, word + " has no value");
      }
      words.emplace_back();
    } else if (takes_value && equals == std::string::npos && next != arguments.end()) {
      if (option_in(with_dashes(*next)) != nullptr) {
        throw Failed(Exit::kUsage, word + " has no value before " + net::printable(*next));
      }
      words.push_back(*next++);
    }
  }
  words.insert(words.end(), next, arguments.end());
  return words;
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
  arguments = spelled_out(app_, arguments);
  std::ranges::reverse(arguments);
  try {
    app_.parse(arguments);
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
    throw Failed(Exit::kFailed, "cannot write to standard output");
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
  add_list(app, "--after", connection.after, "HASH", "First wait until the node has these changes");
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
  app.add_option_function<std::string>(
         "KEY", [this](const std::string& text) { key = text; },
         "The key, or the start of the range")
      ->required(required);
  auto* until = app.add_option("END", end, "The range stops before this key");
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

crdt::Heads resolve_all(Client& client, const std::vector<std::string>& prefixes) {
  crdt::Heads heads;
  for (const std::string& prefix : prefixes) {
    heads.push_back(resolve(client, prefix));
  }
  return heads;
}

}  // namespace skerry::cli
