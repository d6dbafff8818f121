#pragma once

#include <gtest/gtest.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <random>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "persist/generations.h"
#include "tests/persist/simulated_disk.h"
#include "tests/support/requests.h"
#include "tests/support/results.h"
#include "tests/support/store_internals.h"

namespace skerry::test {

struct StoreShape {
  std::size_t founders = 1;
  kv::ModelKind model = kv::ModelKind::kDismerge;
  kv::Settings settings{.bcrypt_cost = 4};
  kv::Format peers_format = kv::Format::kNewest;
};

inline StoreShape typed(std::initializer_list<std::pair<const char*, const char*>> prefixes,
                        kv::ModelKind model = kv::ModelKind::kDismerge,
                        kv::ValueTypes custom = {}) {
  StoreShape shape{3, model, {.types = kv::TypeRegistry(std::move(custom))}};
  for (const auto& [prefix, type] : prefixes) {
    must(shape.settings.types.assign(prefix, type));
  }
  return shape;
}

// A store on a simulated disk and clock, flushed by hand. It is number `index` of its cluster.
class TestStore {
 public:
  explicit TestStore(std::size_t index = 0, std::size_t founders = 1)
      : TestStore(index, StoreShape{founders}) {}
  TestStore(std::size_t index, const StoreShape& shape)
      : settings(shape.settings),
        peers_format(shape.peers_format),
        next_actor_(index + 1),
        random_(index) {
    std::vector<kv::Member> members(shape.founders);
    for (std::size_t i = 0; i < shape.founders; ++i) {
      members[i].name = "n" + std::to_string(i);
    }
    identity_ = kv::Identity::found("test", members, members[index].name, shape.model,
                                    (index + 1) * 0x9e3779b97f4a7c15);
    restart();
  }
  TestStore(std::size_t index, kv::Identity identity)
      : identity_(std::move(identity)), next_actor_(index + 1), random_(index) {
    restart();
  }

  kv::Store* operator->() { return store_.get(); }
  crdt::Document& document() { return kv::StoreInternals::document(*store_); }
  SimulatedDisk& disk() { return disk_; }

  // Whatever was not flushed is lost.
  void restart() {
    store_.reset();
    persister_.reset();
    persister_ = must(
        persist::open_generations(disk_.open(), persist::log_format(1, [](const std::string&) {})));
    kv::Environment environment{crdt::ActorId{next_actor_}, [this] { return now_; },
                                [this] { return random_(); }, [this] { return wall_time; }};
    if (merges_in_steps) {
      environment.on_merging = [] {};
    }
    if (takes_turns) {
      environment.on_turn = [] {};
    }
    if (offload) {
      environment.offload = offload;
    }
    store_ = must(kv::Store::open(
        *persister_, [this] { return identity_; }, std::move(environment), settings));
    next_actor_ += 100;
    kv::Formats formats;
    for (const kv::Member& member : store_->members().all()) {
      formats[member.id] = peers_format;
    }
    kv::StoreInternals::upgrade(*store_).take(formats);
    flush();
  }

  void flush() {
    if (store_->storage().can_flush()) {
      store_->storage().end_flush(
          static_cast<bool>(persister_->append(store_->storage().begin_flush())));
    }
  }

  void append_to_log(std::string_view record) { must(persister_->append(record)); }

  void checkpoint() {
    flush();
    kv::CheckpointRecords records = store_->storage().begin_checkpoint();
    const auto file = must(persister_->begin_checkpoint());
    while (const std::optional<std::string> record = records.next()) {
      must(file->append(*record));
    }
    must(file->commit());
  }

  // Time goes by in ticks.
  void pass(kv::Duration time) {
    for (; time > kv::Duration(); time -= kv::Duration(100)) {
      stall(kv::Duration(100));
    }
  }
  // Or all at once.
  void stall(kv::Duration time) {
    now_ += time;
    wall_time += time;
    store_->tick();
    store_->compactor().finish();
    flush();
  }

  // Holds the outcome once there is one.
  template <typename T>
  using Later = std::shared_ptr<std::optional<kv::Outcome<T>>>;

  // Calls a method of one of the store's services as `caller`, with its last argument left out.
  template <typename T = std::monostate, typename Service, typename Method, typename... Given>
  kv::Outcome<T> ask(Service& service, Method method, Given&&... given) {
    const auto later = std::make_shared<std::optional<kv::Outcome<T>>>();
    (service.*method)(caller, std::forward<Given>(given)...,
                      [later](const kv::Answer<T>& answer) { *later = answer.outcome; });
    return await(later);
  }

  Later<kv::Response> submit(const kv::Request& request,
                             kv::Store::Order order = kv::Store::Order::kAnyTime) {
    const auto later = std::make_shared<std::optional<kv::Outcome<kv::Response>>>();
    store_->execute(
        caller, request, [later](const kv::Reply& reply) { *later = reply.outcome; }, order);
    return later;
  }

  kv::Outcome<kv::Response> attempt(const kv::Request& request) { return await(submit(request)); }
  kv::Response run(const kv::Request& request) { return must(attempt(request)); }
  Contents contents() { return contents_of(run(get_all())); }
  std::string value(const std::string& key) {
    return contents().contains(key) ? contents().at(key) : "(absent)";
  }
  crdt::Heads heads() { return store_->header().heads; }
  kv::Verdict compact(kv::Revision revision) {
    return ask(store_->compactor(), &kv::Compactor::compact, revision);
  }

  // Frees all history but the last revision.
  void cut() {
    must(compact(store_->header().revision));
    stall({});
  }

  std::unique_ptr<kv::Watch> watch(const kv::WatchRequest& request) {
    return must(store_->watch(caller, request, [] {}));
  }

  void merge(TestStore& other) {
    other.flush();
    must(document().merge(other.document()));
    flush();
  }

  // These five from the next restart on. It is told that the other members read `peers_format`.
  kv::Settings settings;
  kv::Format peers_format = kv::Format::kNewest;
  bool merges_in_steps = false;
  bool takes_turns = false;
  decltype(kv::Environment::offload) offload;
  kv::Caller caller;
  kv::WallTime wall_time{std::chrono::years(50)};

 private:
  template <typename T>
  kv::Outcome<T> await(const Later<T>& later) {
    if (!*later) {
      flush();
    }
    return must(*later);
  }

  SimulatedDisk disk_;
  kv::Identity identity_;
  std::uint64_t next_actor_;
  std::mt19937_64 random_;
  kv::Instant now_;
  std::unique_ptr<persist::Persister> persister_;
  std::unique_ptr<kv::Store> store_;
};

// The second merge back carries what the first has made either side write.
inline void exchange(TestStore& a, TestStore& b) {
  a.merge(b);
  b.merge(a);
  a.merge(b);
}

// Each catches up with the other over a link, which then ends without a trace.
inline void meet(TestStore& a, TestStore& b) {
  exchange(a, b);
  for (const auto& [self, other] : {std::pair(&a, &b), std::pair(&b, &a)}) {
    const kv::Process peer{(*other)->identity().member, other->document().actor()};
    must(kv::PeerSession((*self)->replication(), {peer})
             .receive(crdt::SyncMessage{1, 0, other->heads(), {}, {}, {}}));
    (*self)->replication().forget_peer(peer.member);
    self->flush();
  }
}

// All that a watch has to say for now, as one batch.
inline kv::WatchBatch drain(kv::Watch& watch) {
  kv::WatchBatch all;
  while (watch.ready()) {
    const kv::WatchBatch batch = watch.next();
    all.events.insert(all.events.end(), batch.events.begin(), batch.events.end());
    all.revision = batch.revision;
    all.compacted = batch.compacted;
    all.denied = batch.denied;
  }
  return all;
}

// As in "a=1 -b".
inline std::string brief(const kv::WatchBatch& batch) {
  std::string text;
  for (const kv::WatchEvent& event : batch.events) {
    text += (text.empty() ? "" : " ") +
            (event.is_delete ? "-" + event.kv.key : event.kv.key + "=" + event.kv.value);
  }
  return text;
}

}  // namespace skerry::test
