// The man page and the shell's completion, made from the commands themselves.

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <iostream>
#include <iterator>
#include <ranges>
#include <string>
#include <utility>
#include <vector>

#include "rpc/cli/common/program.h"
#include "rpc/version.h"

namespace skerry::cli {
namespace {

using Commands = std::vector<std::pair<std::string, const CLI::App*>>;

Commands commands_under(const CLI::App& app, const std::string& prefix = "") {
  Commands all;
  for (const CLI::App* command :
       app.get_subcommands([](const CLI::App* any) { return !any->get_group().empty(); })) {
    all.emplace_back(prefix + command->get_name(), command);
    std::ranges::copy(commands_under(*command, all.back().first + " "), std::back_inserter(all));
  }
  return all;
}

std::vector<const CLI::Option*> options_of(const CLI::App& command) {
  return command.get_options([&](const CLI::Option* option) {
    return !option->get_group().empty() && option->get_group() != kUnlistedGroup &&
           option != command.get_help_ptr();
  });
}

std::string roff(const std::string& text) {
  return "\\&" + CLI::detail::find_and_replace(CLI::detail::find_and_replace(text, "\\", "\\e"),
                                               "-", "\\-");
}

void print_options(const CLI::App& command, bool of_connection) {
  for (const CLI::Option* option : options_of(command)) {
    if ((option->get_group() == "Connection") == of_connection) {
      std::cout << ".TP\n.B "
                << roff(option->get_name() + CLI::Formatter().make_option_opts(option)) << '\n'
                << roff(option->get_description()) << '\n';
    }
  }
}

Exit print_man_page(const CLI::App& root) {
  std::cout << fmt::format(
      ".TH SKERRY 1 \"\" \"Skerry {}\"\n.SH NAME\nskerry \\- a multi\\-master key\\-value store "
      "for edge sites\n"
      ".SH SYNOPSIS\n.B skerry\n.I command\n.RI [ flags ]\n.SH COMMANDS\n",
      rpc::kVersion);
  for (const auto& [name, command] : commands_under(root)) {
    std::cout << ".SS " << roff(name) << '\n' << roff(command->get_description()) << ".\n";
    print_options(*command, false);
  }
  std::cout << ".SH CONNECTION\nCommands that talk to a node also take these.\n";
  print_options(*root.get_subcommand("get"), true);
  std::cout << ".SH NOTES\n"
            << roff(root.get_footer()) << "\n.SH SEE ALSO\nThe manual in /usr/share/doc/skerry.\n";
  return Exit::kOk;
}

Exit print_completion(const CLI::App& root) {
  const auto words_after = [](const CLI::App& command) {
    std::string words = "--help";
    for (const auto& [name, inner] : commands_under(command)) {
      words += name.find(' ') == std::string::npos ? " " + name : "";
    }
    for (const CLI::Option* option : options_of(command)) {
      words += option->get_lnames().empty() ? "" : " --" + option->get_lnames().front();
    }
    return words;
  };
  std::cout << "_skerry() {\n  local words\n  case \"${COMP_WORDS[*]:1:COMP_CWORD-1} \" in\n";
  const Commands commands = commands_under(root);
  for (const auto& [name, command] : std::views::reverse(commands)) {
    std::cout << fmt::format("    '{} '*) words='{}' ;;\n", name, words_after(*command));
  }
  std::cout << fmt::format("    *) words='{}' ;;\n  esac\n", words_after(root))
            << "  mapfile -t COMPREPLY < <(compgen -W \"$words\" -- "
               "\"${COMP_WORDS[COMP_CWORD]}\")\n}\ncomplete -o default -F _skerry skerry\n";
  return Exit::kOk;
}

}  // namespace

void add_manual_commands(Program& program) {
  program.command(program.root(), "completion",
                  "Print a script for bash to complete these commands",
                  [&] { return print_completion(program.root()); });
  program.command(program.root(), "man-page", "Print the man page",
                  [&] { return print_man_page(program.root()); });
}

}  // namespace skerry::cli
