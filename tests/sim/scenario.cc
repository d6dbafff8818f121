#include "tests/sim/scenario.h"

#include <algorithm>
#include <chrono>
#include <ranges>
#include <sstream>
#include <tuple>

#include "tests/support/requests.h"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

std::string name_of(std::size_t site) { return "n" + std::to_string(site); }

}  // namespace

Scenario::Scenario(std::uint64_t seed)
    : random_(seed),
      model_(random_.percent(35) ? kv::ModelKind::kMergeable : kv::ModelKind::kDismerge),
      mesh_(random_.percent(40)),
      rolls_back_(random_.percent(40)) {
  const std::size_t size = 2 + random_.below(random_.percent(15) ? 14 : 4);
  std::vector<kv::Member> founders;
  for (std::size_t i = 0; i < size; ++i) {
    founders.push_back(Site::member_named(name_of(i)));
  }
  const bool ring = random_.percent(50);
  for (std::size_t i = 0; i < size; ++i) {
    const std::vector dials{
        name_of(ring ? (i + 1) % size : random_.below(std::max<std::size_t>(i, 1)))};
    kv::Identity identity =
        kv::Identity::found("sim", founders, name_of(i), model_, random_.below(SIZE_MAX));
    add_site(
        name_of(i), [identity] { return identity; }, mesh_ ? std::nullopt : std::optional(dials));
  }
  network_.weather = {1ms, net::Duration(random_.between(1, 40)),
                      random_.percent(50) ? random_.below(25) : 0,
                      random_.percent(50) ? random_.below(25) : 0};
}

void Scenario::add_site(const std::string& name,
                        std::function<Result<kv::Identity>()> first_identity,
                        std::optional<std::vector<std::string>> dials) {
  net::NodeOptions options{std::move(first_identity), name, model_};
  options.replication = {.peer_timeout = 1s, .sync_peers = std::move(dials)};
  options.settings.retention = {.revisions = random_.percent(60) ? random_.between(1, 20) : 0,
                                .offline_peers = net::Duration(random_.below(1500))};
  options.storage.least_log_bytes = 16 + random_.below(64);
  options.random = [this] { return random_.below(SIZE_MAX); };
  std::ignore = options.settings.types.assign(Oracle::kCounter, "counter");
  std::ignore = options.settings.types.assign(Oracle::kObject, "json");
  Watched& at = sites_.emplace_back(network_, options);
  at.site.on_append = [this, &at](std::string_view record) { note_sweeps(at, record); };
  start(at);
}

void Scenario::start(Watched& at) {
  const Status started = at.site.start();
  expect(bool{started},
         "a node starts after any crash: " + (started ? "" : started.error().message));
  for (const std::size_t write : at.vouched) {
    expect(oracle_.has(at.site.store(), write),
           "a restart keeps all that was acknowledged or shown");
  }
  at.history.connect(at.site.store());
}

void Scenario::crash(Watched& at) {
  if (at.site.running()) {
    ++tally_->crashes;
    tally_->checkpoints += at.site.node().disk_writer().checkpoints();
    tally_->state_merges += at.site.store().stats().counts.merged_states;
  }
  // What a peer has been sent counts as shown.
  for (const std::size_t write : std::exchange(at.made, {})) {
    if (std::ranges::any_of(sites_, [&](Watched& other) {
          return &other != &at && other.site.running() && oracle_.has(other.site.store(), write);
        })) {
      at.vouched.insert(write);
    }
  }
  at.history.disconnect();
  at.unanswered = 0;
  at.site.kill();
}

// In the mergeable model a client's delete is a put, so only a sweep erases a key's register. No
// change is shown to anyone before it has been through here.
void Scenario::note_sweeps(Watched& at, std::string_view record) {
  if (model_ != kv::ModelKind::kMergeable || !at.site.running()) {
    return;
  }
  const Status read = kv::read_entries(record, [&](kv::EntryKind kind, std::string_view content) {
    crdt::Change change;
    Status decoded = kind == kv::EntryKind::kChange ? crdt::decode(content, change) : Status();
    for (const crdt::Op& op : change.ops) {
      if (change.stamp.actor == at.site.store().replication().actor() &&
          kv::tag_of(op.key) == kv::tag::kKey && !op.value) {
        ++tally_->swept_deletes;
        oracle_.record_sweep(change, op, at.history.oldest_owed());
      }
    }
    return decoded;
  });
  expect(bool{read}, "a node writes only what it can read");
}

// A value is the number of its write, so a read tells which writes it has seen.
void Scenario::write(Watched& at) {
  kv::Store& store = at.site.store();
  if (!kv::StoreInternals::replica(store).check_writable(kv::Replica::Room::kNeeded)) {
    return;
  }
  const std::string value = std::to_string(oracle_.size());
  Oracle::Write write;
  std::vector<kv::Request> steps;
  if (random_.percent(15)) {
    write.increment = random_.between(1, 9);
    steps.push_back({kv::IncrementRequest{Oracle::kCounter, write.increment}});
  } else if (random_.percent(15)) {
    kv::Node object = *kv::Node::from_json(kv::StoreInternals::replica(store)
                                               .view()
                                               .get(Oracle::kObject, {})
                                               .value_or(kv::KeyValue{.value = "{}"})
                                               .value);
    const std::string field = std::to_string(random_.below(3));
    object.members[field].json = write.fields[field] = value;
    steps.push_back(put(Oracle::kObject, object.to_json()));
  }
  for (std::size_t left = steps.empty() ? 1 + random_.below(3) : 0; left > 0; --left) {
    const std::string key = "k" + std::to_string(random_.below(8));
    const bool deletes =
        random_.percent(35) && kv::StoreInternals::replica(store).view().get(key, {});
    if (write.keys.emplace(key, deletes ? std::nullopt : std::optional(value)).second) {
      steps.push_back(deletes ? erase(key) : put(key, value));
    }
  }

  const std::size_t number = oracle_.record(store, std::move(write));
  at.made.push_back(number);
  ++at.unanswered;
  store.execute({}, txn(steps), [this, &at, number, sent = network_.now()](const kv::Reply& reply) {
    --at.unanswered;
    expect(reply.outcome || reply.outcome.error() == kv::Refusal::kDiskFailed,
           "a write fails only with its disk");
    expect(network_.now() - sent < 500ms, "no request waits for another node");
    if (reply.outcome) {
      ++tally_->acknowledged;
      at.vouched.insert(number);
    }
  });
}

void Scenario::inspect(Watched& at) {
  kv::Store& store = at.site.store();
  const Oracle::Contents contents = *read_at(store);
  for (const auto& [key, value] : contents) {
    if (key.starts_with('k')) {
      at.vouched.insert(std::stoull(value));
    }
  }
  expect(std::cmp_equal(store.key_count(), contents.size()), "the count is that of the keys");
  if (at.unanswered == 0 && !store.failed() &&
      store.stats().durable_changes == store.stats().applied_changes) {
    oracle_.check(store, contents);
  }
  at.history.check(contents, random_, tally_->history);
}

void Scenario::harm(Watched& at) {
  const std::string& name = at.site.name();
  switch (random_.below(11)) {
    case 0:
      return network_.cut(name, random_.pick(sites_).site.name());
    case 1:
      for (const Watched& other : sites_) {
        network_.cut(name, other.site.name());
        network_.cut(other.site.name(), name);
      }
      return;
    case 2:
      return network_.heal();
    case 3:
      at.disk_harmed = true;
      return at.site.disk.fail_after(random_.below(12));
    case 4:
      return network_.jump_clock(name, net::Duration(random_.below(100'000)));
    case 5:
      return at.history.compact();
    case 6:
      return at.site.node().disk_writer().checkpoint([](const Status&) {});
    case 7:
      if (rolls_back_ && at.copy) {
        crash(at);
        at.site.disk = at.copy->first.copy();
        at.vouched.clear();
        at.history.roll_back(at.copy->second);
      } else {
        at.copy.emplace(at.site.disk.copy(), at.history.knowledge());
      }
      return;
    case 8:
      return change_members();
    default:
      crash(at);
      if (random_.percent(70)) {
        at.site.disk.lose_power(random_);
      }
  }
}

// Not with rollbacks, which could undo an addition, nor where a removal could split the cluster.
void Scenario::change_members() {
  if (rolls_back_ || !mesh_ || !sites_[0].site.running()) {
    return;
  }
  kv::Store& store = sites_[0].site.store();
  if (sites_.size() > 2 && sites_[1].site.running() && random_.percent(40)) {
    store.members().remove({}, sites_[1].site.store().identity().member, [](const auto&) {});
    return;
  }
  const kv::Member joiner = Site::member_named("j" + std::to_string(random_.below(SIZE_MAX)));
  store.members().add({}, joiner.peer_urls, false,
                      [this, joiner, identity = store.identity()](const auto& answer) mutable {
                        if (answer.outcome) {
                          identity.founders = *answer.outcome;
                          identity.member = identity.founders.back().id;
                          identity.name = joiner.name;
                          identity.take_own_revisions(random_.below(SIZE_MAX));
                          joiners_.push_back(identity);
                        }
                      });
}

void Scenario::run(Tally& tally) {
  tally_ = &tally;
  const std::size_t harm_percent = 2 + random_.below(12);
  for (int step = 0; step < 300; ++step) {
    Watched& at = random_.pick(sites_);
    if (!at.site.running()) {
      if (random_.percent(25)) {
        start(at);
      }
    } else if (random_.percent(harm_percent)) {
      harm(at);
    } else {
      for (std::size_t left = random_.below(3); left > 0; --left) {
        write(at);
      }
      network_.run_for(std::chrono::microseconds(random_.below(1500)));
      inspect(at);
    }
    network_.run_for(std::chrono::microseconds(random_.below(25'000)));
    for (const kv::Identity& identity : std::exchange(joiners_, {})) {
      add_site(identity.name, [identity] { return identity; }, std::nullopt);
    }
  }

  network_.heal();
  network_.weather.loss_percent = 0;
  for (Watched& at : sites_) {
    at.site.disk.mend();
    if (!at.site.running() || at.disk_harmed) {
      crash(at);
      start(at);
    }
  }
  converge();
  check_bounded();
  std::ranges::for_each(sites_, [this](Watched& at) { crash(at); });
}

std::string Scenario::describe() {
  std::ostringstream text;
  for (Watched& at : sites_) {
    const crdt::Document& document = kv::StoreInternals::document(at.site.store());
    text << '\n'
         << at.site.name() << " has cut " << document.graph().first() << " of "
         << document.graph().size() << ", and has the heads";
    for (const crdt::ChangeId& head : document.heads()) {
      text << ' ' << head.hash.hex().substr(0, 6) << '@' << head.stamp.time;
    }
    for (const net::PeerStatus& peer : at.site.node().peers()) {
      text << (peer.problem.empty() ? ""
                                    : "\n  no link to " + peer.member.name + ": " + peer.problem);
    }
  }
  return text.str();
}

void Scenario::converge() {
  kv::Store& first = sites_[0].site.store();
  const auto counts = [&](Watched& at) {
    return !first.members().is_removed(at.site.store().identity().member);
  };
  const auto agrees = [&](Watched& at) {
    return !counts(at) ||
           (at.site.store().header().heads == kv::StoreInternals::document(first).heads() &&
            kv::StoreInternals::document(at.site.store()).heads() ==
                kv::StoreInternals::document(first).heads() &&
            at.unanswered == 0);
  };
  for (int waited = 0; waited == 0 || !std::ranges::all_of(sites_, agrees); ++waited) {
    if (waited == 600) {
      throw Oracle::Broken("the nodes converge within a minute of the last fault" + describe());
    }
    network_.run_for(100ms);
  }
  for (Watched& at : sites_ | std::views::filter(counts)) {
    inspect(at);
    expect(*read_at(at.site.store()) == *read_at(first),
           "nodes with the same changes have the same values");
    for (const std::size_t write : at.vouched) {
      expect(oracle_.has(first, write), "every acknowledged write reaches every node");
    }
  }
}

void Scenario::check_bounded() {
  kv::Store& first = sites_[0].site.store();
  write(sites_[0]);
  converge();
  sites_[0].history.compact();
  for (int waited = 0; kv::StoreInternals::replica(first).revisions().size() -
                           kv::StoreInternals::replica(first).revisions().first() >
                       12;
       ++waited) {
    expect(waited < 100, "compaction frees history");
    network_.run_for(100ms);
  }
}

}  // namespace skerry::test
