// heads, log, show, diff, conflicts, history, revert and replication. With --json, lists
// are a line each.

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <iostream>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "net/io/printable.h"
#include "rpc/cli/commands/graph_drawing.h"
#include "rpc/cli/commands/write_output.h"
#include "rpc/cli/common/change_names.h"
#include "rpc/cli/common/output.h"
#include "rpc/cli/common/program.h"
#include "rpc/cli/common/short_names.h"

namespace skerry::cli {
namespace {

using net::printable;

std::string text_of(const kv::Op& op) {
  const bool of_key = op.kind == "key" || op.kind == "part";
  return fmt::format("{} {}{}{}", op.value ? "put" : "del",
                     of_key ? "" : "(" + printable(op.kind) + ") ", printable(op.key),
                     op.path.empty() ? "" : " " + printable(op.path));
}

std::string summary_of(const kv::Change& change) {
  std::vector<std::string> ops;
  for (const kv::Op& op : change.ops) {
    // A typed value's edit register, and the store's own bookkeeping, say nothing to a reader.
    if (op.kind != "other" && (op.kind != "part" || !op.path.empty() || change.ops.size() <= 2) &&
        std::ranges::count(ops, text_of(op)) == 0) {
      ops.push_back(text_of(op));
    }
  }
  const std::uint64_t more = change.op_count - change.ops.size();
  return fmt::format("{}{}", fmt::join(ops, ", "),
                     more > 0 ? fmt::format(" and {} more", more) : "");
}

boost::json::object json_of_change(const kv::Change& change, bool with_values) {
  boost::json::object object{{"hash", change.id.hash.hex()},       {"time", change.id.stamp.time},
                             {"actor", actor_of(change.id)},       {"sequence", change.sequence},
                             {"parents", json_of(change.parents)}, {"op_count", change.op_count}};
  set_author(object, change.author);
  boost::json::array& ops = object["ops"].emplace_array();
  for (const kv::Op& op : change.ops) {
    boost::json::object item{{"kind", op.kind}, {"type", op.value ? "PUT" : "DELETE"}};
    set_bytes(item, "key", op.key);
    if (!op.path.empty()) {
      set_bytes(item, "path", op.path);
    }
    if (with_values && op.value) {
      set_bytes(item, "value", *op.value);
    }
    ops.push_back(std::move(item));
  }
  return object;
}

// Graphviz reads HTML's entities in a label, and refuses a string of over 16 KiB.
std::string dot_label(std::string_view text) {
  constexpr std::size_t kMaxBytes = 4000;
  std::string label;
  for (const char c : text) {
    const bool begins_character = (c & 0xc0) != 0x80;
    if (label.size() >= kMaxBytes && begins_character) {
      return label + "...";
    }
    label += c == '"' || c == '\\' ? "\\" : "";
    label += c;
    label += c == '&' ? "amp;" : "";
  }
  return label;
}

void print_dot(const kv::Change& change, ShortNames& names) {
  const std::string name = names.of(change.id.hash);
  std::cout << fmt::format(
      "  \"{0}\" [label=\"{0}\\n{1}\"];\n", name,
      dot_label(text_of_author(change.author, change.id) + " " + summary_of(change)));
  for (const crdt::ChangeId& parent : change.parents) {
    std::cout << fmt::format("  \"{}\" -> \"{}\";\n", name, names.of(parent.hash));
  }
}

void expect_all(const std::vector<kv::Change>& changes, ShortNames& names) {
  for (const kv::Change& change : changes) {
    names.expect(change.id.hash);
    names.expect(change.parents);
  }
}

void add_log(Program& program) {
  std::uint32_t& limit = program.flags<std::uint32_t>() = 50;
  bool& dot = program.flags<bool>();
  CLI::App& app = program.client_command(
      program.root(), "log", "Draw the graph of changes, newest first", [&](Client& client) {
        kv::Page<kv::Change> page = need(client.log(limit));
        const bool has_pages = page.more && page.items.size() != limit;
        ShortNames names = has_pages ? ShortNames(ShortNames::kDigitsForPages) : ShortNames();
        GraphDrawing drawing;
        const auto print = [&](const kv::Change& change) {
          if (dot) {
            print_dot(change, names);
          } else if (program.json()) {
            print_json(json_of_change(change, false));
          } else {
            std::cout << drawing.add(
                change.id, change.parents,
                fmt::format("{} {} {}", names.of(change.id.hash),
                            text_of_author(change.author, change.id), summary_of(change)));
          }
        };
        std::cout << (dot ? "digraph changes {\n  node [shape=box];\n" : "");
        std::uint32_t left = limit == 0 ? UINT32_MAX : limit;
        for (;; page = need(client.log(left, page.items.back().id))) {
          if (!program.json()) {
            expect_all(page.items, names);
          }
          std::ranges::for_each(page.items, print);
          left -= static_cast<std::uint32_t>(page.items.size());
          if (!page.more || left == 0 || !std::cout) {
            break;
          }
        }
        std::cout << (dot ? "}\n" : "");
        std::cerr << (page.more ? "There are earlier changes: --limit 0 shows all.\n" : "");
        return Exit::kOk;
      });
  app.add_option("-n,--limit", limit, "At most this many changes; 0 for all")
      ->capture_default_str()
      ->check(within(0, UINT32_MAX));
  app.add_flag("--dot", dot, "Print the graph for Graphviz")->excludes("--json");
}

void print_in_full(const kv::Change& change) {
  const kv::Author& author = change.author;
  ShortNames names;
  names.expect(change.id.hash);
  std::cout << fmt::format(
      "change   {}\nparents  {}\nnode     {}\nactor    {}, its change {}\ntime     {}{}\n\n",
      change.id.hash.hex(), names.of(change.parents),
      author.node.empty() ? "(not recorded)" : printable(author.node), actor_of(change.id),
      change.sequence, change.id.stamp.time,
      author.time ? " (" + text_of_time(*author.time) + ")" : "");
  for (const kv::Op& op : change.ops) {
    std::cout << text_of(op) << (op.value && !op.value->empty() ? " = " + printable(*op.value) : "")
              << '\n';
  }
}

void add_show(Program& program) {
  std::string& hash = program.flags<std::string>();
  program
      .client_command(program.root(), "show", "Print one change in full",
                      [&](Client& client) {
                        const kv::Change change = need(client.show(resolve(client, hash)));
                        if (program.json()) {
                          print_json(json_of_change(change, true));
                          return Exit::kOk;
                        }
                        print_in_full(change);
                        return Exit::kOk;
                      })
      .add_option("HASH", hash, "Its hash, or the first digits of that")
      ->required();
}

void print_difference(const kv::Difference& difference, bool json) {
  if (json) {
    boost::json::object object;
    set_bytes(object, "key", difference.key);
    set_value(object, "before", difference.before);
    set_value(object, "after", difference.after);
    print_json(object);
    return;
  }
  for (const auto& [sign, value] : {std::pair{'-', difference.before}, {'+', difference.after}}) {
    if (value) {
      std::cout << fmt::format("{} {} = {}\n", sign, printable(difference.key), printable(*value));
    }
  }
}

// Shows `print` the items of every page of `range`, and says whether there were any.
template <typename Fetch, typename Print>
bool print_pages(kv::KeyRange range, const Fetch& fetch, const Print& print) {
  for (bool any = false;; any = true) {
    const auto page = need(fetch(range));
    print(page.items);
    if (!page.more) {
      return any || !page.items.empty();
    }
    range.begin = page.items.back().key + '\0';
  }
}

void add_diff(Program& program) {
  struct Flags {
    std::string from;
    std::string to;
    std::string prefix;
  };
  Flags& flags = program.flags<Flags>();
  CLI::App& app = program.client_command(
      program.root(), "diff", "Print how the keys differ between two sets of heads",
      [&](Client& client) {
        const crdt::Heads from = resolve_all(client, {flags.from});
        const crdt::Heads to =
            flags.to.empty() ? need(client.heads()).heads : resolve_all(client, {flags.to});
        print_pages(
            kv::KeyRange::prefixed(flags.prefix),
            [&](const kv::KeyRange& range) { return client.diff(from, to, range); },
            [&](const std::vector<kv::Difference>& differences) {
              for (const kv::Difference& difference : differences) {
                print_difference(difference, program.json());
              }
            });
        return Exit::kOk;
      });
  app.add_option("FROM", flags.from, "Hashes, with commas between")->required();
  app.add_option("TO", flags.to, "The same; if left out, the present");
  app.add_option("--prefix", flags.prefix, "Only the keys that start with this");
}

void add_writes(Program& program) {
  ShortNames& names = program.flags<ShortNames>();
  const auto print = [&program, &names](const std::vector<kv::Write>& writes) {
    for (const kv::Write& write : writes) {
      names.expect(write.change.hash);
    }
    for (const kv::Write& write : writes) {
      if (program.json()) {
        print_json(json_of_write(write));
      } else {
        std::cout << (write.wins ? "* " : "  ") << text_of_write(write, names) << '\n';
      }
    }
  };
  KeyFlags& keys = program.flags<KeyFlags>();
  keys.add_to(
      program.client_command(
          program.root(), "conflicts", "Print the rival values of keys; a star marks the winner",
          [&keys, print](Client& client) {
            return print_pages(
                       keys.range(),
                       [&](const kv::KeyRange& range) { return client.conflicts(range); }, print)
                       ? Exit::kOk
                       : Exit::kNotFound;
          }),
      false);

  std::string& key = program.flags<std::string>();
  std::uint32_t& limit = program.flags<std::uint32_t>() = 50;
  CLI::App& history =
      program.client_command(program.root(), "history", "Print a key's writes, newest first",
                             [&key, &limit, print](Client& client) {
                               const kv::Page<kv::Write> page = need(client.history(key, limit));
                               print(page.items);
                               std::cerr << (page.more ? "There are earlier writes.\n" : "");
                               return page.items.empty() ? Exit::kNotFound : Exit::kOk;
                             });
  history.add_option("KEY", key, "The key")->required();
  history.add_option("-n,--limit", limit, "At most this many; 0 for as many as 4 MiB holds")
      ->capture_default_str()
      ->check(within(0, UINT32_MAX));
}

void add_replication(Program& program) {
  std::vector<std::string>& hashes = program.flags<std::vector<std::string>>();
  std::size_t& wanted = program.flags<std::size_t>();
  CLI::App& app = program.client_command(
      program.root(), "replication", "Print which nodes have some heads on disk",
      [&](Client& client) {
        const crdt::Heads heads =
            hashes.empty() ? need(client.heads()).heads : resolve_all(client, hashes);
        const std::vector<Client::Copy> copies = need(client.replication(heads, wanted));
        for (const Client::Copy& copy : copies) {
          if (program.json()) {
            print_json({{"node", copy.node}, {"held", copy.held}});
          } else {
            std::cout << fmt::format("{:<16} {} {}\n", printable(copy.node),
                                     copy.held ? "has" : "is not known to have",
                                     ShortNames().of(heads));
          }
        }
        if (const auto held = std::ranges::count(copies, true, &Client::Copy::held);
            std::cmp_less(held, wanted)) {
          throw Failed(Exit::kFailed,
                       fmt::format("only {} of {} nodes had them within --timeout", held, wanted));
        }
        return Exit::kOk;
      });
  app.add_option("HASH", hashes, "The heads; if left out, the node's own");
  add_copies(app, wanted, "First wait until this many nodes have them");
}

void add_heads(Program& program) {
  bool& full = program.flags<bool>();
  program
      .client_command(program.root(), "heads", "Print the changes that nothing else depends on",
                      [&](Client& client) {
                        const kv::Header header = need(client.heads());
                        if (program.json()) {
                          boost::json::object object = json_of(header);
                          object["full"] = full_names(header.heads);
                          print_json(object);
                        } else {
                          std::cout
                              << (full ? full_names(header.heads) : ShortNames().of(header.heads))
                              << '\n';
                        }
                        return Exit::kOk;
                      })
      .add_flag("--full", full, "In a form that --after still takes once they are compacted");
}

void add_revert(Program& program) {
  std::string& hash = program.flags<std::string>();
  bool& force = program.flags<bool>();
  std::size_t& copies = program.flags<std::size_t>();
  CLI::App& app = program.client_command(
      program.root(), "revert", "Undo what one change did to keys, by a new change",
      [&](Client& client) {
        const std::uint64_t keys = need(client.revert(resolve(client, hash), force, copies));
        if (program.json()) {
          print_json({{"keys", keys}});
        } else if (keys > 0) {
          std::cout << fmt::format("reverted {} {}\n", keys, keys == 1 ? "key" : "keys");
        } else {
          std::cerr << "There is nothing to revert: it changed no key, or has been undone.\n";
        }
        return keys > 0 ? Exit::kOk : Exit::kNotFound;
      });
  app.add_option("CHANGE", hash, "Its hash, or the first digits of that")->required();
  app.add_flag("--force", force,
               "Also keys that have been written since, or whose lease has ended");
  add_copies(app, copies);
}

}  // namespace

void add_history_commands(Program& program) {
  for (const auto add :
       {add_heads, add_log, add_show, add_diff, add_writes, add_revert, add_replication}) {
    add(program);
  }
}

}  // namespace skerry::cli
