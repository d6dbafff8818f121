#include "tests/sim/reads.h"

#include <utility>
#include <variant>

#include "tests/sim/promise.h"
#include "tests/support/store_internals.h"

namespace skerry::test {

const kv::Caller& root() {
  static const kv::Caller caller{.certified_name = "root"};
  return caller;
}

kv::Outcome<std::vector<kv::KeyValue>> list_at(kv::Store& store, kv::Revision revision) {
  const std::string bulk(kBulkPrefix);
  const std::vector<kv::Request> ranges{
      {kv::RangeRequest{.range = {"", bulk}, .revision = revision}},
      {kv::RangeRequest{.range = {bulk, std::nullopt}, .revision = revision, .keys_only = true}}};
  std::optional<kv::Outcome<kv::Response>> outcome;
  store.execute(root(), {kv::TxnRequest{{}, ranges, {}}},
                [&](const kv::Reply& reply) { outcome = reply.outcome; });
  if (!outcome) {
    throw Broken("a read is answered at once");
  }
  if (!*outcome) {
    const kv::Refusal& refusal = outcome->error();
    expect(revision != 0, "root can read at a node that serves", refusal.message());
    return refusal;
  }
  std::vector<kv::KeyValue> all;
  for (kv::Response& part : std::get<kv::TxnResponse>((*outcome)->result).responses) {
    for (kv::KeyValue& kv : std::get<kv::RangeResponse>(part.result).kvs) {
      all.push_back(std::move(kv));
    }
  }
  return all;
}

kv::Outcome<Contents> read_at(kv::Store& store, kv::Revision revision) {
  kv::Outcome<std::vector<kv::KeyValue>> all = list_at(store, revision);
  if (!all) {
    return all.error();
  }
  Contents contents;
  for (kv::KeyValue& kv : *all) {
    contents.emplace_hint(contents.end(), std::move(kv.key), std::move(kv.value));
  }
  return contents;
}

std::string value_shown(const kv::KeyValue& kv) {
  return kv.key.starts_with(kBulkPrefix) ? "" : kv.value;
}

std::optional<kv::KeyValue> read_latest(const kv::Store& store, const std::string& key) {
  return kv::StoreInternals::replica(store).view().get(key, {});
}

bool is_at_rest(const kv::Store& store) {
  const kv::Store::Stats stats = store.stats();
  return !store.failed() && stats.durable_changes == stats.applied_changes &&
         !kv::StoreInternals::replica(store).model().has_batch();
}

Mark Mark::of_last_write(const kv::Store& store) {
  const crdt::Document& document = kv::StoreInternals::document(store);
  return {document.actor(), document.graph().tip(document.actor()).sequence +
                                (kv::StoreInternals::replica(store).model().has_batch() ? 1 : 0)};
}

std::optional<Mark> Mark::of_write(kv::Store& store, const kv::Request& request) {
  const auto refused = std::make_shared<bool>();
  store.execute(root(), request, [refused](const kv::Reply& reply) { *refused = !reply.outcome; });
  return *refused ? std::nullopt : std::optional(of_last_write(store));
}

bool Mark::is_in(const kv::Store& store) const {
  const crdt::Document& document = kv::StoreInternals::document(store);
  return actor == document.actor() || document.graph().tip(actor).sequence >= sequence;
}

}  // namespace skerry::test
