// `skerry replay`.

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <filesystem>
#include <iostream>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "rpc/cli/common/files.h"
#include "rpc/cli/common/output.h"
#include "rpc/cli/common/program.h"
#include "rpc/cli/replay/costs.h"
#include "rpc/cli/replay/trace_writer.h"

namespace skerry::cli {
namespace {

struct ReplayFlags {
  std::string trace;
  std::optional<std::string> changes;
  std::optional<std::string> values;
  bool json = false;
};

void print_times(const boost::json::object& costs) {
  const boost::json::object& works = costs.at("stages_ms").as_object();
  const auto print_row = [&](std::string_view label, const auto& cell) {
    std::cout << fmt::format("{:<26}", label);
    for (const auto& [work, stages] : works) {
      std::cout << fmt::format("{:>10}", cell(std::string(work), stages));
    }
    std::cout << '\n';
  };
  const auto rounded = [](const boost::json::value& time) {
    return fmt::format("{:.2f}", time.as_double());
  };
  print_row("milliseconds", [](const auto& work, const auto&) { return work; });
  print_row("  in all", [&](const auto& work, auto&) { return rounded(costs.at(work + "_ms")); });
  std::cout << "by stage, in a second run that the clock slows\n";
  for (const auto& stage : works.at("commit").as_object()) {
    print_row("  " + std::string(stage.key()),
              [&](const auto&, const auto& stages) { return rounded(stages.at(stage.key())); });
  }
}

void print_costs(const boost::json::object& costs) {
  const auto number = [&](std::string_view name) {
    return costs.at(name).to_number<std::size_t>();
  };
  std::cout << fmt::format(
      "lines {}, changes {}, ops {}, writers {}, actors {}\n"
      "at the end: keys {}, of which {} in conflict; heads {}\n\n",
      number("lines"), number("changes"), number("ops"), number("writers"), number("actors"),
      number("keys"), number("keys_in_conflict"), number("heads"));
  print_times(costs);

  const auto print_bytes = [&](std::string_view label, std::size_t bytes) {
    const auto ops = static_cast<double>(std::max<std::size_t>(number("ops"), 1));
    std::cout << fmt::format("  {:<24}{:>14}{:>12.2f}\n", label, bytes,
                             static_cast<double>(bytes) / ops);
  };
  std::cout << fmt::format("\n{:<26}{:>14}{:>12}\n", "bytes", "in all", "an op");
  print_bytes("live keys and values", number("live_bytes"));
  print_bytes("memory", number("memory_bytes"));
  print_bytes("changes, as hashed", number("change_bytes"));
  print_bytes("sync to an empty peer", number("sync_bytes"));
  print_bytes("saved", number("saved_bytes"));
  std::cout << "saved, by column\n";
  for (const auto& [column, bytes] : costs.at("column_bytes").as_object()) {
    print_bytes(column, bytes.to_number<std::size_t>());
  }
}

bool is_same_file(const std::string& one, const std::optional<std::string>& other) {
  std::error_code ignored;
  const auto resolved = [&](const std::string& path) {
    return std::filesystem::weakly_canonical(std::filesystem::absolute(path, ignored), ignored);
  };
  return other && resolved(one) == resolved(*other) && !resolved(one).empty();
}

std::optional<NewFile> open_output(const std::optional<std::string>& path) {
  return path ? std::optional<NewFile>(std::in_place, *path) : std::nullopt;
}

Exit run_replay(const ReplayFlags& flags) {
  if (flags.changes == "-" || flags.values == "-") {
    throw Failed(Exit::kUsage, "--changes and --values need files: the figures take the output");
  }
  if (is_same_file(flags.trace, flags.changes) || is_same_file(flags.trace, flags.values) ||
      (flags.changes && is_same_file(*flags.changes, flags.values))) {
    throw Failed(Exit::kUsage, "the trace, --changes and --values must be different files");
  }
  std::optional<NewFile> changes = open_output(flags.changes);
  std::optional<NewFile> values = open_output(flags.values);
  const Trace trace = Trace::read(flags.trace);
  const Plan plan(trace);
  const Replayed replayed = replay(trace, plan);
  if (changes) {
    write_changes(plan, *changes);
  }
  if (values) {
    write_values(replayed.document, *values);
  }
  if (flags.json) {
    print_json(replayed.costs);
  } else {
    print_costs(replayed.costs);
  }
  return Exit::kOk;
}

}  // namespace

void add_replay_command(Program& program) {
  ReplayFlags& flags = program.flags<ReplayFlags>();
  CLI::App& app = program.command(program.root(), "replay",
                                  "Run a history through the engine, and tell what it costs",
                                  [&] { return run_replay(flags); });
  app.add_option(
         "TRACE", flags.trace,
         R"(JSON Lines such as {"put": {"key": "value"}, "delete": ["other"]}, perhaps )"
         R"(with "parents", "writer" and "time"; plain, gzip or zstd; - for standard input)")
      ->required();
  app.add_option("--changes", flags.changes,
                 "Write the trace as it was committed: a line for each change, a writer for each "
                 "actor, and every value a string")
      ->type_name("FILE");
  app.add_option("--values", flags.values, "Write the values at the end, as a trace of one line")
      ->type_name("FILE");
  app.add_flag("--json", flags.json, "Print JSON");
}

}  // namespace skerry::cli
