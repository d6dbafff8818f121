// Flags from a file and from the environment.

#include <unistd.h>
#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <map>
#include <string>
#include <vector>

#include "net/io/printable.h"
#include "rpc/cli/common/failure.h"
#include "rpc/cli/common/files.h"
#include "rpc/cli/serve/serve_flags.h"

namespace skerry::cli {
namespace {

using FlagValues = std::map<std::string, std::string>;

// The two sections of etcd's file name flags without their prefix.
std::string flag_named(const std::string& section, const std::string& key) {
  const bool of_peers = section == "peer-transport-security";
  if (key == "allowed-cn" || key == "allowed-hostname") {
    return (of_peers ? "peer-cert-" : "client-cert-") + key;
  }
  return of_peers ? "peer-" + key : key;
}

void read_section(const YAML::Node& map, const std::string& section, FlagValues& values) {
  for (const auto& entry : map) {
    const auto key = entry.first.as<std::string>();
    const YAML::Node& value = entry.second;
    if (section.empty() && key.ends_with("-transport-security") &&
        (value.IsMap() || value.IsNull())) {
      read_section(value, key, values);
    } else if (!value.IsNull()) {
      const std::string text = value.IsSequence()
                                   ? CLI::detail::join(value.as<std::vector<std::string>>())
                                   : value.as<std::string>();
      if (!values.emplace(flag_named(section, key), text).second) {
        throw YAML::Exception(entry.first.Mark(), "\"" + key + "\" is given twice");
      }
    }
  }
}

FlagValues read_config(const std::string& path) {
  FlagValues values;
  try {
    const YAML::Node root = YAML::Load(read_text(path, std::size_t{1} << 20));
    if (!root.IsMap() && !root.IsNull()) {
      throw YAML::Exception(root.Mark(), "it must be lines of `flag: value`");
    }
    read_section(root, "", values);
  } catch (const YAML::Exception& failure) {
    throw Failed(Exit::kUsage,
                 net::printable(path + ", line " + std::to_string(failure.mark.line + 1) + ": " +
                                failure.msg));
  }
  return values;
}

// False if there is no such flag.
bool set_unless_given(CLI::App& app, const std::string& name, std::string value,
                      const std::string& origin) {
  CLI::Option* const option = app.get_option_no_throw("--" + name);
  if (option == nullptr || name == "help") {
    return false;
  }
  if (option->count() > 0 || value.empty()) {
    return true;
  }
  // etcd's file has durations in nanoseconds.
  if (option->get_type_name() == "DURATION" &&
      value.find_first_not_of("0123456789") == std::string::npos && !origin.starts_with("ETCD_")) {
    value += "ns";
  }
  try {
    option->add_result(value)->run_callback();
  } catch (const CLI::Error& error) {
    throw Failed(Exit::kUsage, net::printable(origin + ": " + error.what()));
  }
  return true;
}

}  // namespace

std::vector<std::string> complete_flags(CLI::App& app) {
  const char* const from_environment = std::getenv("ETCD_CONFIG_FILE");
  set_unless_given(app, "config-file", from_environment != nullptr ? from_environment : "",
                   "ETCD_CONFIG_FILE");
  if (app.count("--config-file") > 0) {
    const auto path = app.get_option("--config-file")->as<std::string>();
    for (const auto& [name, value] : read_config(path)) {
      if (!set_unless_given(app, name, value, path)) {
        throw Failed(Exit::kUsage, net::printable(path + ": there is no flag \"" + name +
                                                  "\"; see `skerry serve --help`"));
      }
    }
  }

  std::vector<std::string> unknown;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string text = *entry;
    const std::string variable = text.substr(0, text.find('='));
    if (!variable.starts_with("ETCD_") || variable == text) {
      continue;
    }
    std::string name = CLI::detail::to_lower(variable.substr(5));
    std::ranges::replace(name, '_', '-');
    if (!set_unless_given(app, name, text.substr(variable.size() + 1), variable)) {
      unknown.push_back(variable);
    }
  }
  return unknown;
}

}  // namespace skerry::cli
