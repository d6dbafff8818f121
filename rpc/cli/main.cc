#include "rpc/cli/main.h"

#include <csignal>
#include <iostream>
#include <string>
#include <utility>

#include "rpc/cli/common/output.h"
#include "rpc/cli/common/program.h"

namespace skerry::cli {

int main(int argc, char** argv, kv::ValueTypes types) {
  // A closed pipe and a file size limit are errors to report, and no reason to die.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  try {
    Program program;
    add_serve_command(program, std::move(types));
    for (const auto add :
         {add_key_commands, add_lease_commands, add_history_commands, add_node_commands,
          add_transfer_commands, add_offline_commands, add_load_command, add_replay_command,
          add_demo_command, add_manual_commands}) {
      add(program);
    }
    return static_cast<int>(program.run({argv + 1, argv + argc}));
  } catch (const std::exception& failure) {
    const auto* known = dynamic_cast<const Failed*>(&failure);
    std::cout.flush();
    print_message(std::string("skerry: ") + failure.what());
    return static_cast<int>(known != nullptr ? known->code : Exit::kFailed);
  }
}

}  // namespace skerry::cli
