#pragma once

#include <memory>
#include <optional>
#include <string>

#include "kv/store.h"
#include "persist/log_persister.h"
#include "tests/persist/simulated_disk.h"
#include "tests/support/requests.h"

namespace skerry::test {

// A store on a simulated disk, flushed by hand.
class TestStore {
 public:
  // With `founders` of 1 it is alone; otherwise it is number `index` of a cluster.
  explicit TestStore(std::size_t index = 0, std::size_t founders = 1) : next_actor_(index + 1) {
    std::vector<kv::Member> members(founders);
    for (std::size_t i = 0; i < founders; ++i) {
      members[i].name = "n" + std::to_string(i);
    }
    identity_ =
        kv::Identity::found("test", members, members[index].name, (index + 1) * 0x9e3779b97f4a7c15);
    restart();
  }

  kv::Store* operator->() { return store_.get(); }
  SimulatedDisk& disk() { return disk_; }

  // Whatever was not flushed is lost.
  void restart() {
    store_.reset();
    persister_.reset();
    persister_ = must(persist::open_log(disk_.open(), 1, [](const std::string&) {}));
    store_ = must(kv::Store::open(*persister_, [this] { return identity_; },
                                  {.actor = crdt::ActorId{next_actor_}}));
    next_actor_ += 100;
  }

  void flush() {
    if (store_->can_flush()) {
      store_->end_flush(static_cast<bool>(persister_->append(store_->begin_flush())));
    }
  }

  // Holds the outcome once there is one.
  using Later = std::shared_ptr<std::optional<kv::Outcome<kv::Response>>>;

  static kv::Store::Done into(const Later& later) {
    return [later](const kv::Reply& reply) { *later = reply.outcome; };
  }

  Later submit(const kv::Request& request, kv::Store::Order order = kv::Store::Order::kAnyTime) {
    Later later = std::make_shared<Later::element_type>();
    store_->execute(request, into(later), order);
    return later;
  }

  kv::Outcome<kv::Response> attempt(const kv::Request& request) { return await(submit(request)); }
  kv::Response run(const kv::Request& request) { return must(attempt(request)); }

  kv::Outcome<kv::Response> compact(kv::Revision revision) {
    const Later later = std::make_shared<Later::element_type>();
    store_->compact(revision, into(later));
    return await(later);
  }

  std::unique_ptr<kv::Watch> watch(const kv::WatchRequest& request) {
    return must(store_->watch(request, [] {}));
  }

  void merge(TestStore& other) {
    other.flush();
    must(store_->document().merge(other->document()));
    flush();
  }

 private:
  kv::Outcome<kv::Response> await(const Later& later) {
    if (!*later) {
      flush();
    }
    return must(*later);
  }

  SimulatedDisk disk_;
  kv::Identity identity_;
  std::uint64_t next_actor_;
  std::unique_ptr<persist::Persister> persister_;
  std::unique_ptr<kv::Store> store_;
};

// All that a watch has to say for now, as one batch.
inline kv::WatchBatch drain(kv::Watch& watch) {
  kv::WatchBatch all;
  while (watch.ready()) {
    const kv::WatchBatch batch = watch.next();
    all.events.insert(all.events.end(), batch.events.begin(), batch.events.end());
    all.revision = batch.revision;
    all.compacted = batch.compacted;
  }
  return all;
}

}  // namespace skerry::test
