// Puts and deletes a grant, whose delete wins, and adds to and deletes a counter.

#include <cstddef>
#include <cstdint>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "tests/sim/clients/clients.h"

namespace skerry::test {
namespace {

constexpr const char* kGrantKey = "grant";
constexpr const char* kCounterKey = "counter/reset";

class DeletesClient final : public Client {
 public:
  using Client::Client;

  void act(Site& site) override {
    kv::Store& store = site.store();
    check(store);
    if (store.format() >= kv::Format::kSecond && store.check_writable() &&
        world_->random.percent(40)) {
      write(store, world_->random.percent(50) ? kGrantKey : kCounterKey);
    }
  }

  void check_converged() override {
    for (Site* site : world_->members()) {
      check(site->store());
    }
  }

 private:
  // Each creation of the grant, and each increment by one, stands until a delete has seen it.
  struct Write {
    std::string key;
    Mark mark{};
    bool adds = false;
    std::set<std::size_t> takes{};
  };

  std::set<std::size_t> standing(const kv::Store& store, const std::string& key) const {
    std::set<std::size_t> added;
    for (std::size_t i = 0; i < writes_.size(); ++i) {
      if (const Write& write = writes_[i]; write.key == key && write.mark.is_in(store)) {
        if (write.adds) {
          added.insert(i);
        }
        std::erase_if(added, [&](std::size_t earlier) { return write.takes.contains(earlier); });
      }
    }
    return added;
  }

  void write(kv::Store& store, const std::string& key) {
    const std::set<std::size_t> seen = standing(store, key);
    Write write{key};
    kv::Request request{kv::DeleteRequest{kv::KeyRange::only(key)}};
    if (!seen.empty() && world_->random.percent(30)) {
      write.takes = seen;
    } else {
      write.adds = key == kCounterKey || seen.empty();
      request = key == kCounterKey
                    ? kv::Request{kv::IncrementRequest{key}}
                    : kv::Request{kv::PutRequest{key, std::to_string(writes_.size())}};
    }
    if (const std::optional<Mark> mark = Mark::of_write(store, request)) {
      write.mark = *mark;
      world_->tally->add_if(!write.takes.empty(), Tally::kGrantOrCounterDelete);
      writes_.push_back(std::move(write));
    }
  }

  // Once a delete has been cut, an increment that it had not seen may bring back those that it had.
  void check(const kv::Store& store) const {
    expect(read_latest(store, kGrantKey).has_value() != standing(store, kGrantKey).empty(),
           "a grant is there for as long as a creation that no delete has seen");
    const std::optional<kv::KeyValue> counter = read_latest(store, kCounterKey);
    const std::size_t due = standing(store, kCounterKey).size();
    expect(counter ? due > 0 && std::stoull(counter->value) >= due : due == 0,
           "a counter keeps the increments that no delete has seen",
           (counter ? counter->value : "absent") + " for " + std::to_string(due));
  }

  std::vector<Write> writes_;
};

}  // namespace

std::unique_ptr<Client> make_deletes_client(World& world) {
  return std::make_unique<DeletesClient>(world);
}

}  // namespace skerry::test
