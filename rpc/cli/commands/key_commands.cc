// put, get, del, incr and watch.

#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <iostream>
#include <optional>
#include <string>
#include <vector>

#include "net/io/printable.h"
#include "rpc/cli/common/files.h"
#include "rpc/cli/common/output.h"
#include "rpc/cli/common/program.h"
#include "rpc/cli/common/request_limit.h"

namespace skerry::cli {
namespace {

// Sends a write, and prints `summary` of its result, or the JSON.
template <typename Response>
Exit send_write(const Program& program, Client& client, const kv::Request& request,
                std::size_t copies,
                const std::function<std::string(const Response&, boost::json::object&)>& summary) {
  const Client::Answer answer = need(client.call(request, copies));
  boost::json::object object = json_of(answer.header);
  const std::string text = summary(std::get<Response>(answer.response.result), object);
  if (program.json()) {
    print_json(object);
  } else {
    std::cout << text << '\n';
  }
  return Exit::kOk;
}

std::string value_from_input() {
  std::string value = ::isatty(STDIN_FILENO) == 1 ? "" : read_bytes("-", kMaxRequestBytes);
  if (value.empty()) {
    throw Failed(Exit::kUsage,
                 "put needs a value, as an argument or on standard input. To store an empty one, "
                 "write: skerry put KEY \"\"");
  }
  return value;
}

void add_put(Program& program) {
  struct Flags {
    kv::PutRequest request;
    std::optional<std::string> value;
    std::size_t copies = 0;
  };
  Flags& flags = program.flags<Flags>();
  CLI::App& app =
      program.client_command(program.root(), "put", "Store a value", [&](Client& client) {
        flags.request.value = flags.value ? *flags.value : value_from_input();
        return send_write<kv::PutResponse>(program, client, {flags.request}, flags.copies,
                                           [](auto&, auto&) { return "OK"; });
      });
  app.add_option("KEY", flags.request.key, "The key")->required();
  add_text(app, "VALUE", flags.value, "The value; if left out, standard input");
  add_lease_id(app, "--lease", flags.request.lease, "Attach the key to this lease")
      ->type_name("ID");
  add_copies(app, flags.copies);
}

void add_del(Program& program) {
  KeyFlags& keys = program.flags<KeyFlags>();
  std::size_t& copies = program.flags<std::size_t>();
  bool& all = program.flags<bool>();
  CLI::App& app = program.client_command(
      program.root(), "del", "Delete a key or a range, and print how many went",
      [&](Client& client) {
        return send_write<kv::DeleteResponse>(program, client, {kv::DeleteRequest{keys.range()}},
                                              copies, [](auto& response, auto& object) {
                                                object["deleted"] = response.deleted;
                                                return std::to_string(response.deleted);
                                              });
      });
  keys.add_to(app, false);
  app.add_flag("--all", all, "In place of a key: delete every key")
      ->excludes("KEY", "--prefix", "--from-key");
  app.parse_complete_callback([&] {
    if (!all && keys.key.value_or("").empty()) {
      throw CLI::ValidationError(
          "KEY is missing or empty. To delete every key, write: skerry del --all");
    }
  });
  add_copies(app, copies);
}

void add_incr(Program& program) {
  kv::IncrementRequest& request = program.flags<kv::IncrementRequest>();
  std::size_t& copies = program.flags<std::size_t>();
  CLI::App& app = program.client_command(
      program.root(), "incr", "Add to a counter, and print its total", [&](Client& client) {
        return send_write<kv::IncrementResponse>(program, client, {request}, copies,
                                                 [](auto& response, auto& object) {
                                                   object["total"] = response.total;
                                                   return std::to_string(response.total);
                                                 });
      });
  app.add_option("KEY", request.key, "A key that --value-type makes a counter")->required();
  app.add_option("BY", request.by, "How much to add")
      ->capture_default_str()
      ->check(within(INT64_MIN));
  add_copies(app, copies);
}

struct GetFlags {
  KeyFlags keys;
  kv::RangeRequest request;
  std::vector<std::string> at;
  bool value_only = false;
};

void print_range(const kv::RangeResponse& range, const GetFlags& flags) {
  if (flags.request.count_only) {
    std::cout << range.count << '\n';
  } else if (flags.value_only && flags.request.range.is_one_key()) {
    print_exactly(range.kvs.empty() ? "" : range.kvs[0].value);
  } else {
    for (const kv::KeyValue& kv : range.kvs) {
      if (!flags.value_only) {
        print_line(kv.key);
      }
      if (!flags.request.keys_only) {
        print_line(kv.value);
      }
    }
  }
}

void tell_of_conflicts(const std::vector<kv::KeyValue>& kvs) {
  const auto has_conflicts = [](const kv::KeyValue& kv) { return !kv.conflicts.empty(); };
  if (const auto count = std::ranges::count_if(kvs, has_conflicts); count > 0) {
    print_message("The key \"" + net::printable(std::ranges::find_if(kvs, has_conflicts)->key) +
                  (count > 1 ? "\" and " + std::to_string(count - 1) + " more have" : "\" has") +
                  " conflicts: `skerry conflicts` shows them, and `skerry resolve` ends them.");
  }
}

void add_get(Program& program) {
  GetFlags& flags = program.flags<GetFlags>();
  kv::RangeRequest& request = flags.request;
  CLI::App& app =
      program.client_command(program.root(), "get", "Read a key or a range", [&](Client& client) {
        request.range = flags.keys.range();
        request.at = resolve_all(client, flags.at);
        request.with_hashes = program.json();
        const Client::Answer answer = need(client.call({request}));
        const auto& range = std::get<kv::RangeResponse>(answer.response.result);
        if (program.json()) {
          boost::json::object object = json_of(answer.header);
          object.insert({{"count", range.count}, {"more", range.more}});
          boost::json::array& kvs = object["kvs"].emplace_array();
          std::ranges::for_each(range.kvs,
                                [&](const kv::KeyValue& kv) { kvs.push_back(json_of(kv)); });
          print_json(object);
        } else {
          print_range(range, flags);
        }
        tell_of_conflicts(range.kvs);
        return range.count > 0 || request.count_only ? Exit::kOk : Exit::kNotFound;
      });
  flags.keys.add_to(app);
  app.add_option("--limit", request.limit, "At most this many keys")->check(within(0));
  auto* revision =
      app.add_option("--rev", request.revision, "Read as of this revision")->check(within(0));
  add_list(app, "--at", flags.at, "HASH", "Read as of these heads")->excludes(revision);
  auto* keys = app.add_flag("--keys-only", request.keys_only, "Leave out the values");
  auto* count = app.add_flag("--count-only", request.count_only, "Print just how many there are");
  app.add_flag("--print-value-only", flags.value_only,
               "Leave out the keys; one key's value goes to a pipe byte for byte")
      ->excludes(keys, count->excludes(keys));
}

void print_event(const kv::WatchEvent& event, bool json) {
  const char* const write = event.is_delete ? "DELETE" : "PUT";
  const char* const type = event.is_conflict ? "CONFLICT" : write;
  if (json) {
    boost::json::object object{{"type", type}, {"kv", json_of(event.kv)}};
    if (event.is_conflict) {
      object["deleted"] = event.is_delete;
    }
    if (event.previous) {
      object["previous"] = json_of(*event.previous);
    }
    print_json(object);
    return;
  }
  std::cout << type << '\n';
  if (event.previous) {
    print_line(event.previous->key);
    print_line(event.previous->value);
  }
  print_line(event.kv.key);
  print_line(event.kv.value);
}

void tell_of_listing(const Client::Events& listing, bool json) {
  print_message(
      "The watch has lost its place, since the node was restored, refilled or compacted. It lists "
      "the keys as they are now, and goes on. A key that is not listed is gone.");
  if (json) {
    boost::json::object object = json_of(listing.header);
    object.insert({{"type", "RELIST"}, {"count", listing.events.size()}});
    print_json(object);
  }
}

void add_watch(Program& program) {
  struct Flags {
    KeyFlags keys;
    kv::WatchRequest request;
    std::vector<std::string> from;
    std::uint64_t events = 0;
  };
  Flags& flags = program.flags<Flags>();
  CLI::App& app = program.client_command(
      program.root(), "watch", "Print changes to a key or a range as they happen",
      [&](Client& client) {
        flags.request.range = flags.keys.range();
        flags.request.from = resolve_all(client, flags.from);
        flags.request.with_hashes = program.json();
        flags.request.relist = true;
        std::uint64_t shown = 0;
        const auto show = [&](const kv::WatchEvent& event) {
          print_event(event, program.json());
          return ++shown != flags.events;
        };
        need(client.watch(flags.request, [&](const Client::Events& batch) {
          if (batch.is_listing) {
            tell_of_listing(batch, program.json());
          }
          // The conflicts that came while the watch had no place show only in the listing.
          const auto show_listed = [&](const kv::WatchEvent& event) {
            return !batch.is_listing || !flags.request.with_conflicts ||
                   event.kv.conflicts.empty() || show({.kv = event.kv, .is_conflict = true});
          };
          return std::ranges::all_of(batch.events, show) &&
                 std::ranges::all_of(batch.events, show_listed) && std::cout.flush();
        }));
        return Exit::kOk;
      });
  flags.keys.add_to(app);
  auto* revision =
      app.add_option("--rev", flags.request.start, "Start at this revision; 1 replays all history")
          ->check(within(0));
  add_list(app, "--from", flags.from, "HASH", "Start with all that these heads do not include")
      ->excludes(revision);
  app.add_flag("--prev-kv", flags.request.want_previous, "Print what each key held before");
  app.add_flag("--conflicts", flags.request.with_conflicts,
               "Also print each key that gets a new conflict");
  app.add_option("--events", flags.events, "Exit after this many events")->check(within(0));
}

}  // namespace

void add_key_commands(Program& program) {
  for (const auto add : {add_put, add_get, add_del, add_incr, add_watch}) {
    add(program);
  }
}

}  // namespace skerry::cli
