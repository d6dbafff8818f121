#pragma once

#include <CLI/CLI.hpp>
#include <optional>
#include <string>
#include <vector>

#include "rpc/cli/serve/serve.h"

namespace skerry::cli {

// Takes what Go's flags and YAML 1.1 take, in any case.
std::optional<bool> parse_boolean(const std::string& text);
// Declares a flag whose value, if it has one, is such a boolean. `target` may be null.
CLI::Option* add_switch(CLI::App& app, const std::string& names, bool* target,
                        const std::string& help);

// Declares the flags of `skerry serve`.
void add_serve_flags(CLI::App& app, ServeFlags& flags);

// Declares the rest of etcd's flags. Those that would make a node safer if it honoured them stop
// the start, and the others have no effect.
void add_other_etcd_flags(CLI::App& app);
bool is_ignored(const CLI::Option& option);
// The names of those that have no effect and were given.
std::vector<std::string> ignored_flags(const CLI::App& app);

// Sets the flags that the command line left out: from --config-file, and then from ETCD_*
// variables. Warns of each setting that is overruled or stands for no flag. Throws Failed.
void complete_flags(CLI::App& app);

}  // namespace skerry::cli
