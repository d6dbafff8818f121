// Writes plain keys, a counter and a JSON object. Each node must hold what the oracle says, keep
// all that it has acknowledged or shown, and answer without waiting for another.

#include <algorithm>
#include <chrono>
#include <map>
#include <set>
#include <utility>

#include "tests/sim/clients/clients.h"
#include "tests/sim/clients/oracle.h"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

class KeysClient final : public Client {
 public:
  using Client::Client;

  void act(Site& site) override {
    for (std::size_t left = world_->random.below(3); left > 0; --left) {
      write(site);
    }
    world_->network.run_for(std::chrono::microseconds(world_->random.below(1500)));
    inspect(site);
  }

  static std::uint32_t digest_of(Site& site) {
    std::optional<std::uint32_t> hash;
    site.store().digest(root(), 0, [&](const auto& answer) { hash = answer.outcome->hash; });
    while (!hash) {
      site.store().turns().take_next();
    }
    return *hash;
  }

  void check_converged() override {
    const std::vector<Site*> members = world_->members();
    kv::Store& first = members.front()->store();
    for (Site* site : members) {
      inspect(*site);
      expect(*read_at(site->store()) == *read_at(first) &&
                 digest_of(*site) == digest_of(*members.front()),
             "nodes with the same changes have the same values");
      for (const std::size_t write : known_[site].vouched) {
        expect(oracle_.has(first, write), "every acknowledged write reaches every node");
      }
    }
  }

  void on_started(Site& site) override {
    for (const std::size_t write : known_[&site].vouched) {
      expect(oracle_.has(site.store(), write),
             "a restart keeps all that was acknowledged or shown");
    }
  }

  // What a peer has been sent counts as shown.
  void on_stopping(Site& site) override {
    Known& known = known_[&site];
    for (const std::size_t write : std::exchange(known.made, {})) {
      if (std::ranges::any_of(world_->sites, [&](Site& other) {
            return &other != &site && other.running() && oracle_.has(other.store(), write);
          })) {
        known.vouched.insert(write);
      }
    }
  }

  void on_lost(Site& site) override { known_[&site].vouched.clear(); }

  // In the mergeable model a client's delete is a put, so only a sweep erases a key's register. No
  // change is shown to anyone before it has been through here.
  void on_record(Site& site, std::string_view record) override {
    const Status read = kv::read_entries(record, [&](kv::EntryKind kind, std::string_view content) {
      crdt::Change change;
      Status decoded = kind == kv::EntryKind::kChange ? crdt::decode(content, change) : Status();
      if (change.stamp.actor != site.store().replication().actor()) {
        return decoded;
      }
      oracle_.record_change(change);
      for (const crdt::Op& op : change.ops) {
        if (world_->plan.model == kv::ModelKind::kMergeable && !op.value &&
            kv::tag_of(op.key) == kv::tag::kKey && is_plain(kv::KeyNames::key_of(op.key))) {
          world_->tally->add(Tally::kSweptDelete);
          oracle_.record_sweep(change, op, site.history.oldest_owed());
        }
      }
      return decoded;
    });
    expect(bool{read}, "a node writes only what it can read");
  }

 private:
  struct Known {
    // Writes that the node has acknowledged or shown, and so must never lose.
    std::set<std::size_t> vouched;
    std::vector<std::size_t> made;  // Since it last started.
  };

  static bool is_plain(std::string_view key) { return key.starts_with('k'); }

  // A value is the number of its write, so a read tells which writes it has seen.
  std::vector<kv::Request> make_up(const kv::Store& store, Oracle::Write& write) {
    Random& random = world_->random;
    const std::string value = std::to_string(oracle_.size());
    if (random.percent(15)) {
      write.increment = random.between(1, 9);
      return {{kv::IncrementRequest{Oracle::kCounter, write.increment}}};
    }
    if (random.percent(15)) {
      kv::Node object = *kv::Node::from_json(
          read_latest(store, Oracle::kObject).value_or(kv::KeyValue{.value = "{}"}).value);
      const std::string field = std::to_string(random.below(3));
      object.members[field].json = write.fields[field] = value;
      return {{kv::PutRequest{Oracle::kObject, object.to_json()}}};
    }
    std::vector<kv::Request> steps;
    for (std::size_t left = 1 + random.below(3); left > 0; --left) {
      const std::string key = "k" + std::to_string(random.below(8));
      const bool deletes = random.percent(35) && read_latest(store, key);
      if (write.keys.emplace(key, deletes ? std::nullopt : std::optional(value)).second) {
        steps.push_back(deletes ? kv::Request{kv::DeleteRequest{kv::KeyRange::only(key)}}
                                : kv::Request{kv::PutRequest{key, value}});
      }
    }
    return steps;
  }

  void write(Site& site) {
    kv::Store& store = site.store();
    if (!store.check_writable()) {
      return;
    }
    Oracle::Write write;
    const kv::Request request{kv::TxnRequest{{}, make_up(store, write), {}}};
    const std::size_t number = oracle_.record(store, std::move(write));
    known_[&site].made.push_back(number);
    const auto then = [this, &site, number, sent = world_->network.now()](const kv::Reply& reply) {
      on_reply(site, number, sent, reply);
    };
    if (!try_plain_put(store, std::get<kv::TxnRequest>(request.op).success, then)) {
      store.execute(root(), request, then);
    }
  }

  static bool try_plain_put(kv::Store& store, const std::vector<kv::Request>& steps,
                            const kv::Then<kv::Response>& then) {
    const auto* const put = steps.size() == 1 ? std::get_if<kv::PutRequest>(&steps[0].op) : nullptr;
    if (put == nullptr || !store.try_put(root(), put->key, put->value)) {
      return false;
    }
    store.when_saved([then](bool durable) {
      then({{}, durable ? kv::Outcome<kv::Response>() : kv::Refusal::kDiskFailed});
    });
    return true;
  }

  void on_reply(Site& site, std::size_t write, net::Instant sent, const kv::Reply& reply) {
    expect(world_->network.now() - sent < 500ms || site.was_disk_filled(sent - 500ms),
           "a request waits only for its own disk, which peers cannot fill");
    if (reply.outcome) {
      world_->tally->add(Tally::kWrite);
      known_[&site].vouched.insert(write);
    } else if (reply.outcome.error() == kv::Refusal::kNoSpace) {
      expect(world_->plan.has(Plan::Subject::kSpace) && write + 1 == oracle_.size(),
             "a put is refused for space only at a limit, and at once");
      oracle_.retract();
      known_[&site].made.pop_back();
    } else {
      expect(reply.outcome.error() == kv::Refusal::kDiskFailed && site.disk_harmed,
             "a write fails only with its disk", reply.outcome.error().message());
    }
  }

  void inspect(Site& site) {
    kv::Store& store = site.store();
    const Contents contents = *read_at(store);
    for (const auto& [key, value] : contents) {
      if (is_plain(key)) {
        known_[&site].vouched.insert(std::stoull(value));
      }
    }
    expect(std::cmp_equal(store.key_count(), contents.size()), "the count is that of the keys");
    if (is_at_rest(store)) {
      oracle_.check(store, contents);
    }
    site.history.check(contents, world_->random, *world_->tally);
  }

  Oracle oracle_;
  std::map<const Site*, Known> known_;
};

}  // namespace

std::unique_ptr<Client> make_keys_client(World& world) {
  return std::make_unique<KeysClient>(world);
}

}  // namespace skerry::test
