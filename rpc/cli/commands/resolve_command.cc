#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <cstddef>
#include <iostream>
#include <iterator>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "net/io/printable.h"
#include "rpc/cli/commands/write_output.h"
#include "rpc/cli/common/output.h"
#include "rpc/cli/common/program.h"

namespace skerry::cli {
namespace {

using net::printable;

// It is looked for among the rivals, since the node finds no hash that it has compacted.
crdt::Hash rival_named(const std::string& name, const std::vector<kv::Write>& rivals) {
  const std::optional<crdt::HashPrefix> prefix =
      crdt::HashPrefix::parse(name.substr(0, name.find('.')));
  if (!prefix) {
    throw Failed(Exit::kUsage, "--keep: a change is named by 4 to 64 hex digits of its hash");
  }
  std::set<crdt::Hash> found;
  for (const kv::Write& rival : rivals) {
    if (prefix->matches(rival.change.hash)) {
      found.insert(rival.change.hash);
    }
  }
  if (found.size() != 1) {
    throw Failed(
        Exit::kFailed,
        fmt::format("{} change in the key's conflicts starts with {}: see `skerry conflicts`",
                    found.empty() ? "no" : "more than one", printable(name)));
  }
  return *found.begin();
}

// The rivals that did not get their way. They come in groups, each of which begins with its winner.
std::vector<kv::Write> replaced_by(const kv::Resolution& resolution,
                                   const std::optional<std::string>& kept,
                                   const std::vector<kv::Write>& rivals) {
  const auto* const change = std::get_if<crdt::Hash>(&resolution.keep);
  const auto is_chosen = [&](const kv::Write& write) {
    return change != nullptr && write.change.hash == *change;
  };
  const bool keeps_a_side =
      change != nullptr || std::holds_alternative<kv::Resolution::Winner>(resolution.keep);
  std::vector<kv::Write> replaced;
  for (auto rival = rivals.begin(); rival != rivals.end();) {
    const auto end = std::ranges::find(rival + 1, rivals.end(), true, &kv::Write::wins);
    const auto chosen = std::find_if(rival, end, is_chosen);
    for (const auto side = chosen != end ? chosen : rival; rival != end; ++rival) {
      if (!(keeps_a_side && rival == side) && !(rival->path.empty() && rival->value == kept)) {
        replaced.push_back(*rival);
      }
    }
  }
  return replaced;
}

struct ResolveFlags {
  std::string key;
  std::optional<std::string> value;
  std::optional<std::string> change;
  bool deletes = false;
  std::size_t copies = 0;
};

kv::Resolution resolution_of(const ResolveFlags& flags, kv::KeyValue seen,
                             const std::vector<kv::Write>& rivals) {
  // Only the listing has the conflicts of a key that is deleted.
  seen.conflicts.clear();
  for (const kv::Write& rival : rivals) {
    seen.conflicts.push_back(rival.change.hash);
  }
  kv::Resolution resolution{.key = flags.key, .seen = std::move(seen)};
  if (flags.value) {
    resolution.keep = *flags.value;
  } else if (flags.change) {
    resolution.keep = rival_named(*flags.change, rivals);
  } else if (flags.deletes) {
    resolution.keep = kv::Resolution::Deleted();
  }
  return resolution;
}

// Only the node knows what a typed value has come to.
std::optional<std::string> value_after(Client& client, const std::string& key,
                                       const kv::Header& written) {
  const Client::Outcome<Client::Answer> answer = client.call(
      {kv::RangeRequest{.range = kv::KeyRange::only(key), .revision = written.revision}});
  if (!answer) {
    throw after_write(answer.error(), written.heads);
  }
  const std::vector<kv::KeyValue>& kvs = std::get<kv::RangeResponse>(answer->response.result).kvs;
  return kvs.empty() ? std::nullopt : std::optional(kvs.front().value);
}

Exit resolve_conflicts(Client& client, const ResolveFlags& flags, bool json) {
  const std::optional<kv::KeyValue> seen = need(client.get(flags.key));
  const std::vector<kv::Write> rivals = need(client.conflicts(kv::KeyRange::only(flags.key))).items;
  if (rivals.empty()) {
    std::cerr << "There is nothing to resolve: the key has no conflict. Nothing was written.\n";
    return Exit::kNotFound;
  }
  const kv::Resolution resolution = resolution_of(flags, seen.value_or(kv::KeyValue()), rivals);
  const kv::Header header = need(client.resolve_conflict(resolution, flags.copies));
  const std::optional<std::string> kept = value_after(client, flags.key, header);
  const std::vector<kv::Write> replaced = replaced_by(resolution, kept, rivals);
  if (json) {
    boost::json::object object = json_of(header);
    set_bytes(object, "key", flags.key);
    set_value(object, "value", kept);
    std::ranges::transform(replaced, std::back_inserter(object["replaced"].emplace_array()),
                           json_of_write);
    print_json(object);
    return Exit::kOk;
  }
  ShortNames names;
  for (const kv::Write& rival : rivals) {
    names.expect(rival.change.hash);
  }
  std::cout << fmt::format("kept     {} {}\n", printable(flags.key), text_of_value(kept));
  for (const kv::Write& write : replaced) {
    std::cout << "replaced " << text_of_write(write, names) << '\n';
  }
  return Exit::kOk;
}

}  // namespace

void add_resolve_command(Program& program) {
  ResolveFlags& flags = program.flags<ResolveFlags>();
  CLI::App& app = program.client_command(
      program.root(), "resolve", "End a key's conflicts; unless told otherwise, keep the winner",
      [&](Client& client) { return resolve_conflicts(client, flags, program.json()); });
  app.add_option("KEY", flags.key, "The key")->required();
  auto* value = add_text(app, "VALUE", flags.value, "Keep this value");
  auto* keep = add_text(app, "--keep", flags.change,
                        "Keep the side of this change, as `skerry conflicts` names it")
                   ->type_name("CHANGE")
                   ->excludes(value);
  app.add_flag("--delete", flags.deletes, "Delete the key")->excludes(value, keep);
  add_copies(app, flags.copies);
}

}  // namespace skerry::cli
