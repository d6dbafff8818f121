// Flags from a file and from the environment.

#include <spdlog/spdlog.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "net/io/printable.h"
#include "rpc/cli/common/duration.h"
#include "rpc/cli/common/program.h"
#include "rpc/cli/serve/config_file.h"
#include "rpc/cli/serve/serve_flags.h"

namespace skerry::cli {
namespace {

Failed bad_setting(const Setting& setting, const std::string& cause) {
  return {Exit::kUsage, net::printable(setting.origin + ": " + cause)};
}

void warn_of(const Setting& setting, const std::string& words) {
  spdlog::warn("{}", net::printable(setting.origin + ": " + words));
}

bool is_switch(const CLI::Option& option) { return option.get_items_expected_max() == 0; }
bool is_number(const CLI::Option& option) { return option.get_type_name().ends_with("INT"); }
bool is_duration(const CLI::Option& option) { return option.get_type_name() == "DURATION"; }
bool is_list(const CLI::Option& option) { return option.get_type_name() == "LIST"; }

CLI::Option* option_named(CLI::App& app, const std::string& flag) {
  return flag == "help" ? nullptr : app.get_option_no_throw("--" + flag);
}

// Whether two texts are spellings of one value.
bool agree(const CLI::Option& option, const std::string& one, const std::string& other) {
  if (is_duration(option)) {
    const Result<net::Duration> first = parse_duration(one);
    const Result<net::Duration> second = parse_duration(other);
    return first && second && *first == *second;
  }
  return is_switch(option) ? parse_boolean(one) == parse_boolean(other) : one == other;
}

// Go writes a duration into a file as nanoseconds, and a person as seconds or milliseconds. Only a
// number too large to be the person's is taken.
std::string duration_in_file(const Setting& setting) {
  const std::string& text = setting.value;
  if (text.find_first_not_of("0123456789") != std::string::npos || text == "0") {
    return text;
  }
  const bool is_etcds = setting.flag.ends_with("watch-progress-notify-interval");
  const double least = is_etcds || setting.flag == "sync-interval" ? 1e6 : 1e9;
  double nanoseconds = 0;
  std::from_chars(text.data(), text.data() + text.size(), nanoseconds);
  const Result<net::Duration> duration = parse_duration(text + "ns");
  if (nanoseconds < least || !duration) {
    return text;  // The flag asks for a unit.
  }
  if (!is_etcds) {
    warn_of(setting, setting.flag + " has no unit, and is read as nanoseconds: write " +
                         format_duration(*duration));
  }
  return text + "ns";
}

// YAML has more ways to write a whole number: 8_000_000, and 8e+06 as Helm does.
std::string number_in_file(const std::string& text) {
  constexpr double kLargestExact = 0x1p53;
  std::string plain = text;
  std::erase(plain, '_');
  double number = 0;
  const char* const end = plain.data() + plain.size();
  if (plain.find_first_of("eE") != std::string::npos &&
      std::from_chars(plain.data(), end, number).ptr == end && number >= 1 &&
      number < kLargestExact && number == std::floor(number)) {
    return std::to_string(static_cast<std::int64_t>(number));
  }
  return plain.find_first_not_of("0123456789") == std::string::npos ? plain : text;
}

std::vector<Setting> settings_in_file(CLI::App& app, const std::string& path) {
  std::vector<Setting> known;
  for (Setting& setting : read_config_file(path)) {
    const CLI::Option* const option = option_named(app, setting.flag);
    if (option == nullptr) {
      const std::string cause =
          "there is no flag \"" + setting.flag + "\"; see `skerry serve --help`";
      if (!setting.value.empty()) {
        throw bad_setting(setting, cause);
      }
      warn_of(setting, cause);
      continue;
    }
    if (is_duration(*option)) {
      setting.value = duration_in_file(setting);
    } else if (is_number(*option)) {
      setting.value = number_in_file(setting.value);
    }
    known.push_back(setting);
  }
  return known;
}

// A variable that is not ours is no reason to stop: Kubernetes sets ETCD_SERVICE_HOST and the like.
std::vector<Setting> settings_in_environment(CLI::App& app) {
  std::vector<Setting> known;
  std::vector<std::string> unknown;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string text = *entry;
    const std::string variable = text.substr(0, text.find('='));
    std::string name = CLI::detail::to_lower(variable);
    std::ranges::replace(name, '_', '-');
    const std::string flag = name.substr(name.find('-') + 1);
    const bool is_flag = variable != text && option_named(app, flag) != nullptr;
    if (variable.starts_with("ETCD_") && is_flag) {
      known.push_back({flag, text.substr(variable.size() + 1), variable});
    } else if (variable.starts_with("ETCD_") ||
               (is_flag && (name.starts_with("etcd-") || name.starts_with("skerry-")))) {
      unknown.push_back(variable);
    }
  }
  if (!unknown.empty()) {
    spdlog::warn("these variables stand for no flag: {}",
                 net::printable(CLI::detail::join(unknown, " ")));
  }
  return known;
}

void set_option(CLI::Option& option, const Setting& setting) {
  if (!is_list(option) && !is_ignored(option)) {
    if (setting.is_many) {
      throw bad_setting(setting, "--" + setting.flag + " takes one value, and not a list");
    }
    if (setting.value.find_first_of("\r\n") != std::string::npos) {
      throw bad_setting(setting, "the value of --" + setting.flag + " has a line end in it");
    }
  }
  try {
    option.add_result(setting.value)->run_callback();
  } catch (const CLI::Error& error) {
    throw bad_setting(setting, error.what());
  }
}

// Sets the flags that no earlier source has. `origins` tells where each got its value, unless that
// was on the command line.
void apply_source(CLI::App& app, const std::vector<Setting>& settings,
                  std::map<const CLI::Option*, std::string>& origins) {
  std::map<const CLI::Option*, Setting> in_source;
  for (const Setting& setting : settings) {
    CLI::Option& option = *option_named(app, setting.flag);
    if (setting.value.empty()) {
      // An empty path or list is how etcd's sample says none. Anything else has lost its value.
      if (is_switch(option) || is_number(option) || !option.get_default_str().empty()) {
        warn_of(setting, "--" + setting.flag + " has no value here, which sets nothing");
      }
      continue;
    }
    const Setting& first = in_source.emplace(&option, setting).first->second;
    if (option.count() == 0) {
      set_option(option, setting);
      origins[&option] = setting.origin;
    } else if (!is_ignored(option) && !agree(option, option.results().back(), setting.value)) {
      if (first.origin != setting.origin && !agree(option, first.value, setting.value)) {
        throw bad_setting(setting, "--" + setting.flag + " has another value in " + first.origin);
      }
      warn_of(setting, "--" + setting.flag + " is overruled by " +
                           (origins.contains(&option) ? origins[&option] : "the command line"));
    }
  }
}

// As in etcd the last counts, though one might expect lists to add up.
void warn_of_repeats(const CLI::App& app) {
  for (const CLI::Option* option : app.get_options()) {
    const CLI::results_t& values = option->results();
    const bool drops =
        is_list(*option)
            ? option->get_trigger_on_parse() && std::ranges::count(app.parse_order(), option) > 1
            : std::ranges::any_of(values, [&](const std::string& value) {
                return !agree(*option, value, values.back());
              });
    if (drops && !is_ignored(*option)) {
      spdlog::warn("{} is given more than once, and only the last counts", option->get_name());
    }
  }
}

}  // namespace

void complete_flags(CLI::App& app) {
  warn_of_repeats(app);
  const std::vector<Setting> variables = settings_in_environment(app);
  const CLI::Option& config_file = *app.get_option("--config-file");
  std::string path;
  if (config_file.count() > 0) {
    path = config_file.results().back();
  } else if (const auto named = std::ranges::find(variables, "config-file", &Setting::flag);
             named != variables.end()) {
    path = named->value;
  }
  std::map<const CLI::Option*, std::string> origins;
  if (!path.empty()) {
    std::vector<Setting> in_file = settings_in_file(app, path);
    if (in_file.empty()) {
      spdlog::warn("{} has no settings", net::printable(path));
    }
    std::erase_if(in_file, [](const Setting& setting) {
      if (setting.flag == "config-file" && !setting.value.empty()) {
        warn_of(setting, "a config file cannot name another, so that one is not read");
      }
      return setting.flag == "config-file";
    });
    apply_source(app, in_file, origins);
  }
  apply_source(app, variables, origins);
}

}  // namespace skerry::cli
