// put, get, del, incr and watch.

#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <iostream>
#include <string>
#include <vector>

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

void add_copies(CLI::App& app, std::size_t& copies) {
  app.add_option("--copies", copies, "Wait until this many nodes have it on disk")
      ->check(within(1, UINT16_MAX));
}

void add_put(Program& program) {
  struct Flags {
    kv::PutRequest request;
    bool has_value = false;
    std::string lease;
    std::size_t copies = 0;
  };
  Flags& flags = program.flags<Flags>();
  CLI::App& app =
      program.client_command(program.root(), "put", "Store a value", [&](Client& client) {
        if (!flags.has_value && ::isatty(STDIN_FILENO) == 1) {
          throw Failed(Exit::kUsage, "put needs a value, as an argument or on standard input");
        }
        flags.request.value =
            flags.has_value ? flags.request.value : read_bytes("-", kMaxRequestBytes);
        flags.request.lease = flags.lease.empty() ? 0 : parse_lease_id(flags.lease);
        try {
          return send_write<kv::PutResponse>(program, client, {flags.request}, flags.copies,
                                             [](auto&, auto&) { return "OK"; });
        } catch (const Failed& failure) {
          // Any node reads this much. Past it, one may hang up without a word.
          if (failure.code != Exit::kUnreachable || flags.request.value.size() <= std::size_t{15}
                                                                                      << 20) {
            throw;
          }
          throw Failed(
              Exit::kFailed,
              std::string("the value may be too large for the node's --max-request-bytes: ") +
                  failure.what());
        }
      });
  app.add_option("KEY", flags.request.key, "The key")->required();
  const auto set_value = [&flags](const std::string& value) {
    flags.request.value = value;
    flags.has_value = true;
  };
  app.add_option_function<std::string>("VALUE", set_value,
                                       "The value; if left out, standard input");
  app.add_option("--lease", flags.lease, "Attach the key to this lease")->type_name("ID");
  add_copies(app, flags.copies);
}

void add_del(Program& program) {
  KeyFlags& keys = program.flags<KeyFlags>();
  std::size_t& copies = program.flags<std::size_t>();
  CLI::App& app = program.client_command(
      program.root(), "del", "Delete a key or a range, and print how many went",
      [&](Client& client) {
        return send_write<kv::DeleteResponse>(program, client, {kv::DeleteRequest{keys.range()}},
                                              copies, [](auto& response, auto& object) {
                                                object["deleted"] = response.deleted;
                                                return std::to_string(response.deleted);
                                              });
      });
  keys.add_to(app);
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
  const char* const type = event.is_delete ? "DELETE" : "PUT";
  if (json) {
    boost::json::object object{{"type", type}, {"kv", json_of(event.kv)}};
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
        std::uint64_t shown = 0;
        const auto show = [&](const kv::WatchEvent& event) {
          print_event(event, program.json());
          return ++shown != flags.events;
        };
        need(client.watch(flags.request, [&](const Client::Events& batch) {
          return std::ranges::all_of(batch.events, show) && std::cout.flush();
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
  app.add_option("--events", flags.events, "Exit after this many events")->check(within(0));
}

}  // namespace

void add_key_commands(Program& program) {
  for (const auto add : {add_put, add_get, add_del, add_incr, add_watch}) {
    add(program);
  }
}

}  // namespace skerry::cli
