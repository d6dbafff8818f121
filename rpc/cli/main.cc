#include "rpc/cli/main.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <string>
#include <utility>
#include <vector>

#include "rpc/cli/common/program.h"

namespace skerry::cli {
namespace {

// The next socket or file would get the number of a closed stream, and be read as the input or have
// the output written into it. Writing to a closed standard output still fails.
void hold_closed_streams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (::fcntl(stream, F_GETFD) < 0) {
      ::open("/dev/null", stream == STDERR_FILENO ? O_WRONLY : O_RDONLY);
    }
  }
}

// It is known even if the arguments cannot be parsed.
bool asks_for_json(const std::vector<std::string>& arguments) {
  return std::ranges::find(arguments, "--json") < std::ranges::find(arguments, "--");
}

}  // namespace

int main(int argc, char** argv, kv::ValueTypes types) {
  // A closed pipe and a file size limit are errors to report, and no reason to die.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  hold_closed_streams();
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  try {
    Program program;
    add_serve_command(program, std::move(types));
    for (const auto add :
         {add_key_commands, add_lease_commands, add_history_commands, add_resolve_command,
          add_node_commands, add_transfer_commands, add_offline_commands, add_load_command,
          add_replay_command, add_demo_command, add_manual_commands}) {
      add(program);
    }
    return static_cast<int>(program.run(arguments));
  } catch (const Failed& failed) {
    return report(failed, asks_for_json(arguments));
  } catch (const std::exception& other) {
    return report(Failed(Exit::kFailed, other.what(), kv::WriteEffect::kMaybeMade),
                  asks_for_json(arguments));
  }
}

}  // namespace skerry::cli
