// Uses every function of skerry::Client in this release, and all that they take and give. Frozen:
// see ../README.md, which also describes the site that it runs against.

#include <skerry/client.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <optional>
#include <set>
#include <source_location>
#include <stop_token>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

namespace {

namespace crdt = skerry::crdt;
namespace kv = skerry::kv;
using kv::KeyRange;
using skerry::Client;
using Failure = Client::Failure;
using Place = std::source_location;

template <typename Condition>
void expect(const Condition& holds, Place at = Place::current()) {
  if (!holds) {
    std::cerr << at.file_name() << ':' << at.line() << ": this no longer holds\n";
    std::exit(1);
  }
}

template <typename T>
T must(Client::Outcome<T> outcome, Place at = Place::current()) {
  if (!outcome) {
    std::cerr << outcome.error().message << '\n';
  }
  expect(outcome, at);
  return std::move(*outcome);
}

template <typename T>
bool fails(const Client::Outcome<T>& outcome, Failure::Code code) {
  return !outcome && outcome.error().code == code && !outcome.error().message.empty();
}

template <typename Response>
Response ask(Client& client, const kv::Request& request, Place at = Place::current()) {
  return std::get<Response>(must(client.call(request), at).response.result);
}

std::string variable(const char* name) {
  const char* const value = std::getenv(name);
  expect(value != nullptr);
  return value;
}

Client::Options login(const std::string& user) {
  return {.endpoints = {variable("URL")},
          .timeout = std::chrono::minutes(2),
          .user = user,
          .password = "secret"};
}

void connecting() {
  Client::Options secure = login("root");
  secure.endpoints = {variable("DEAD_URL"), variable("TLS_URL")};
  secure.ca_file = "ca.pem";
  secure.cert_file = "node.pem";
  secure.key_file = "node.key";
  Client client = must(Client::connect(secure));
  expect(must(client.status()).name == "a");

  client = must(Client::connect(login("guest")));
  expect(fails(client.put("k", "v"), Failure::kDenied));
  expect(fails(Client::connect(login("nobody")), Failure::kUnauthenticated));
  expect(fails(Client::connect({.endpoints = {variable("DEAD_URL")}}), Failure::kUnreachable));

  const std::set<Failure::Code> codes{
      Failure::kInvalid,         Failure::kTooLarge,    Failure::kNotFound,   Failure::kCompacted,
      Failure::kFutureRevision,  Failure::kUnavailable, Failure::kDiskFailed, Failure::kExists,
      Failure::kUnauthenticated, Failure::kDenied,      Failure::kTimedOut,   Failure::kNoSpace,
      Failure::kUnreachable};
  expect(codes.size() == 13);
}

void writing(Client& client) {
  const kv::Header first = must(client.put("w/a", "1"));
  const kv::PutRequest again{.key = "w/a", .value = "2", .lease = 0, .want_previous = true};
  const Client::Answer second = must(client.call(kv::Request{.op = again}, 2));
  const kv::Response& response = second.response;
  const kv::Revision revision = response.revision;
  expect(revision == first.revision + 1 && second.header.revision == revision);
  expect(std::get<kv::PutResponse>(response.result).previous.value().value == "1");

  const std::optional<kv::KeyValue> found = must(client.get("w/a"));
  expect(found == kv::KeyValue{.key = "w/a",
                               .value = "2",
                               .create_revision = first.revision,
                               .mod_revision = revision,
                               .version = 2,
                               .lease = 0,
                               .create_hash = first.heads[0].hash,
                               .mod_hash = second.header.heads[0].hash});

  const std::vector<Client::Outcome<Client::Answer>> answers =
      must(client.batch({{kv::IncrementRequest{.key = "counter/c", .by = 41}},
                         {kv::PutRequest{.key = ""}},
                         {kv::IncrementRequest{.key = "counter/c"}}},
                        2));
  expect(answers.size() == 3 && fails(answers[1], Failure::kInvalid));
  expect(std::get<kv::IncrementResponse>(answers[2]->response.result).total == 42);
  expect(fails(client.put("w/large", std::string(2 << 20, 'x')), Failure::kTooLarge));

  const auto erased = ask<kv::DeleteResponse>(
      client, {kv::DeleteRequest{.range = KeyRange::prefixed("w/"), .want_previous = true}});
  expect(erased.deleted == 1 && erased.previous.at(0).value == "2" && !must(client.get("w/a")));
}

void reading(Client& client) {
  const kv::Header first = must(client.put("r/a", "1"));
  expect(must(client.batch({{kv::PutRequest{"r/a", "2"}}, {kv::PutRequest{"r/b", "3"}}})).at(1));
  const KeyRange all = KeyRange::prefixed("r/");
  const auto read = [&](const kv::RangeRequest& request) {
    return ask<kv::RangeResponse>(client, {request});
  };

  const kv::RangeResponse last = read({.range = all, .limit = 1, .descending = true});
  expect(last.kvs.size() == 1 && last.kvs[0].key == "r/b" && last.more && last.count == 2);
  expect(read({.range = all, .revision = first.revision}).kvs.at(0).value == "1");
  expect(read({.range = all, .at = first.heads}).kvs.at(0).value == "1");
  expect(read({.range = all, .keys_only = true}).kvs.at(1).value.empty());
  expect(read({.range = all, .count_only = true}).kvs.empty());
  expect(read({.range = all, .with_hashes = true}).kvs.at(0).create_hash == first.heads[0].hash);
  expect(fails(client.call({kv::RangeRequest{.range = all, .revision = first.revision + 100}}),
               Failure::kFutureRevision));

  // Only etcd's API served other values of these.
  const kv::RangeRequest::Bounds none{.min = 0, .max = 0};
  expect(read({.range = all, .sort_by = kv::Field::kKey, .created = none, .modified = none})
             .kvs.size() == 2);
  const kv::PutRequest whole{.key = "r/a", .value = "4", .keep_value = false, .keep_lease = false};
  expect(!ask<kv::PutResponse>(client, {whole}).previous && must(client.get("r/a"))->value == "4");
}

void transactions(Client& client) {
  using Relation = kv::Compare::Relation;
  must(client.put("t", "1"));
  const kv::KeyValue now = must(client.get("t")).value();
  const KeyRange key = KeyRange::only("t");
  const kv::TxnRequest swap{
      .compares =
          {{.range = key, .field = kv::Field::kVersion, .relation = Relation::kLess, .number = 2},
           {key, kv::Field::kCreateRevision, Relation::kGreater, now.create_revision - 1},
           {key, kv::Field::kModRevision, Relation::kEqual, now.mod_revision},
           {key, kv::Field::kLease, Relation::kNotEqual, 7},
           {.range = key, .field = kv::Field::kValue, .value = "1"},
           {key, kv::Field::kCreateHash, Relation::kEqual, 0, std::string(now.create_hash.view())},
           {key, kv::Field::kModHash, Relation::kEqual, 0, std::string(now.mod_hash.view())}},
      .success = {{kv::PutRequest{"t", "2"}}},
      .failure = {{kv::RangeRequest{key}}}};

  const auto won = ask<kv::TxnResponse>(client, {swap});
  expect(won.succeeded && std::holds_alternative<kv::PutResponse>(won.responses.at(0).result));
  const auto lost = ask<kv::TxnResponse>(client, {swap});
  expect(!lost.succeeded);
  expect(std::get<kv::RangeResponse>(lost.responses.at(0).result).kvs.at(0).value == "2");
}

void watching(Client& client) {
  const KeyRange key = KeyRange::only("watched");
  const kv::Header before = must(client.heads());
  const kv::Header written = must(client.put("watched", "1"));
  must(client.call({kv::DeleteRequest{key}}));
  const auto first_of = [&](const kv::WatchRequest& request) {
    std::optional<kv::WatchEvent> event;
    must(client.watch(request, [&](const Client::Events& batch) {
      expect(batch.header.revision >= written.revision);
      event = batch.events.at(0);
      return false;
    }));
    return event.value();
  };

  const kv::WatchEvent put =
      first_of({.range = key, .skip_deletes = true, .from = before.heads, .with_hashes = true});
  expect(!put.is_delete && put.kv.value == "1" && put.kv.mod_hash == written.heads[0].hash);
  const kv::WatchEvent erased =
      first_of({.range = key, .start = written.revision, .want_previous = true, .skip_puts = true});
  expect(erased.is_delete && erased.previous.value().value == "1");

  std::stop_source stop;
  const auto ask_to_stop = [&](const Client::Events&) {
    stop.request_stop();
    return true;
  };
  const Client::Outcome<> stopped =
      client.watch({.range = key, .start = written.revision}, ask_to_stop, stop.get_token());
  expect(stopped && stop.stop_requested());
}

void leases(Client& client) {
  const kv::Lease granted = must(client.grant_lease(600));
  const kv::LeaseId held = must(client.hold_lease(900)).id;
  must(client.put("leased", "", granted.id));
  expect(must(client.keep_alive(granted.id)).granted_seconds == 600);
  const kv::Lease lease = must(client.inspect_lease(granted.id));
  expect(lease.remaining_seconds > 0 && lease.remaining_seconds <= 600);
  expect(lease.keys == std::vector<std::string>{"leased"});

  must(client.revoke_lease(granted.id));
  expect(must(client.leases()) == std::vector{held} && !must(client.get("leased")));
  expect(fails(client.keep_alive(granted.id), Failure::kNotFound));
}

void history(Client& client) {
  const kv::Header first = must(client.put("h", "1"));
  const kv::Header second = must(client.put("h", "2"));
  const crdt::ChangeId id = must(client.resolve(second.heads[0].hash.hex().substr(0, 12)));
  expect(id == second.heads[0] && must(client.heads(first.heads)).heads == second.heads);

  const kv::Change change = must(client.show(id));
  expect(change.id == id && change.parents == first.heads && change.op_count == change.ops.size());
  const kv::Op& op = change.ops.at(0);
  expect(op.kind == "key" && op.key == "h" && op.path.empty() && op.value == "2");
  const kv::Page<kv::Change> older = must(client.log(1, id));
  expect(older.more && older.items.size() == 1 && older.items[0].sequence + 1 == change.sequence);
  expect(must(client.log(1)).items.at(0).id == id);

  const kv::Difference difference = must(client.diff(first.heads, second.heads)).items.at(0);
  expect(difference.key == "h" && difference.before == "1" && difference.after == "2");
  expect(must(client.diff(first.heads, second.heads, KeyRange::only("other"), 1)).items.empty());

  expect(must(client.history("h")).items.size() == 2);
  const kv::Page<kv::Write> latest = must(client.history("h", 1));
  const kv::Write& write = latest.items.at(0);
  expect(latest.more && write.key == "h" && write.change == id && write.value == "2" && write.wins);

  const std::vector<kv::Write> rivals = must(client.conflicts(KeyRange::only("rival"), 10)).items;
  expect(rivals.size() == 2 && rivals[0].wins && !rivals[1].wins);
  expect(std::ranges::count(must(client.conflicts()).items, "/n", &kv::Write::path) == 2);

  must(client.compact(second.revision));
  expect(fails(client.call({kv::RangeRequest{.revision = first.revision}}), Failure::kCompacted));
}

void the_node(Client& client) {
  const kv::Header written = must(client.put("copied", ""));
  const std::vector<Client::Copy> copies = must(client.replication(written.heads, 2));
  expect(std::ranges::count(copies, true, &Client::Copy::held) == 2);
  expect(std::ranges::count(must(client.replication(written.heads)), "b", &Client::Copy::node) ==
         1);

  const Client::NodeStatus node = must(client.status());
  const auto all = ask<kv::RangeResponse>(client, {kv::RangeRequest{}});
  expect(node.header.heads == written.heads && node.name == "a" && !node.version.empty());
  expect(node.member != 0 && node.cluster != 0 && std::cmp_equal(node.keys, all.count));
  expect(node.changes > 0 && node.stored_bytes > 0);
  expect(!node.disk_failed && !node.mergeable && !node.space_alarm);
  const Client::Peer& peer = node.peers.at(0);
  expect(peer.name == "b" && peer.urls.size() == 1);
  expect(peer.connected && peer.in_step && peer.problem.empty());

  std::string backup;
  must(client.backup([&](std::string_view part) {
    backup += part;
    return true;
  }));
  expect(backup.starts_with("skerry-backup"));
}

}  // namespace

int main() {
  connecting();
  Client client = must(Client::connect(login("root")));
  for (const auto step : {writing, reading, transactions, watching, leases, history, the_node}) {
    step(client);
  }
}
