// Holds the engine to the naive model. To explore further, set RC_PARAMS, as in
// "seed=7 max_success=100000 max_size=200".

#include <rapidcheck.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <numeric>
#include <optional>
#include <string>
#include <vector>

#include "crdt/saved.h"
#include "tests/crdt/naive_model.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace crdt;
using ChangeSet = NaiveModel::ChangeSet;

const std::array<std::string, 4> kKeys{"", "a", "ab", "\xff"};

class World {
 public:
  World() {
    while (replicas_.size() < 4) {
      replicas_.push_back({Document(next_actor()), {}});
    }
  }

  // Each step has its own seed, so that a script shrinks by dropping steps.
  void step(std::uint32_t seed) {
    Random random(seed);
    Replica& replica = random.pick(replicas_);
    if (const std::size_t kind = random.below(100); kind < 35) {
      write(replica, random);
    } else if (kind < 45) {
      for (std::size_t left = 1 + random.below(4); left > 0; --left) {
        write_in_the_past(replica, random);
      }
    } else if (kind < 55) {
      cut(replica, random);
    } else if (kind < 80 && !changes_.empty()) {
      deliver(replica, random.below(changes_.size()));
    } else if (const Replica& other = random.pick(replicas_); kind < 95 && &other != &replica) {
      must(replica.document.merge(other.document));
      replica.arrived.merge(model_.visible(other.arrived));
    } else {
      replica.document = must(load(save(replica.document), next_actor()));
    }
    compare(replica);
    compare_the_past(replica, random);
  }

  void deliver_everything_in_any_order(std::uint32_t seed) {
    Random random(seed);
    std::vector<std::size_t> order(changes_.size());
    std::iota(order.begin(), order.end(), 0);
    for (Replica& replica : replicas_) {
      random.shuffle(order);
      for (const std::size_t id : order) {
        deliver(replica, id);
      }
      compare(replica);
      compare_the_past(replica, random);
      RC_ASSERT(replica.document.waiting().size() == 0U);
    }
  }

 private:
  struct Replica {
    Document document;
    ChangeSet arrived;
    std::vector<std::size_t> branched{};  // What it has written in the past.
  };

  // An odd multiplier scatters the actors, so that a newer one does not always rank higher.
  DocumentOptions next_actor() { return as_actor(++actors_ * 0x9e3779b97f4a7c15); }

  static Writes some_writes(Random& random) {
    Writes writes;
    for (std::size_t left = 1 + random.below(3); left > 0; --left) {
      writes.emplace_back(random.pick(kKeys), random.bytes(random.below(3)));
      if (random.percent(30)) {
        writes.back().second.reset();
      }
    }
    return writes;
  }

  void write(Replica& replica, Random& random) {
    const Writes writes = some_writes(random);
    record(replica, commit(replica.document, writes), model_.visible(replica.arrived), writes);
  }

  void write_in_the_past(Replica& replica, Random& random) {
    const ChangeSet chosen = some_heads(replica, random);
    const ChangeSet past = model_.with_ancestors(chosen);
    const ActorId fresh = next_actor().actor;
    const bool own =
        random.percent(50) && std::ranges::none_of(replica.arrived, [&](auto id) {
          return !past.contains(id) && ids_[id].stamp.actor == replica.document.actor();
        });
    Result<Transaction> transaction =
        replica.document.begin_at(hashes(chosen), own ? std::nullopt : std::optional(fresh));
    RC_ASSERT(static_cast<bool>(transaction) == is_reachable(replica, past));
    if (transaction) {
      const Writes writes = some_writes(random);
      const std::optional<ChangeId> hash = commit(std::move(*transaction), writes);
      RC_ASSERT(bool{!hash || hash->stamp.actor == (own ? replica.document.actor() : fresh)});
      record(replica, hash, past, writes);
      if (hash) {
        replica.branched.push_back(ids_.size() - 1);
      }
    }
  }

  void record(Replica& replica, const std::optional<ChangeId>& hash, const ChangeSet& seen,
              const Writes& writes) {
    const std::optional<std::size_t> id =
        model_.commit(hash ? static_cast<std::uint64_t>(hash->stamp.actor) : 0, seen, writes);
    RC_ASSERT(hash.has_value() == id.has_value());
    if (hash && id) {
      changes_.push_back(must(replica.document.change(*hash)));
      ids_.push_back(*hash);
      replica.arrived.insert(*id);
    }
  }

  static void cut(Replica& replica, Random& random) {
    const Graph& graph = replica.document.graph();
    if (graph.first() < graph.size()) {
      replica.document.cut(
          graph.end_of(graph.first() + random.below(graph.size() - graph.first())));
    }
  }

  void deliver(Replica& replica, std::size_t id) {
    must(replica.document.apply(changes_[id]));
    replica.arrived.insert(id);
  }

  Heads hashes(const ChangeSet& ids) const {
    Heads heads;
    for (const std::size_t id : ids) {
      heads.push_back(ids_[id]);
    }
    std::sort(heads.begin(), heads.end());
    return heads.empty() ? Heads{first_change()} : heads;
  }

  template <typename Source>
  void compare_contents(const Source& source, const ChangeSet& set) const {
    Contents expected;
    for (const std::string& key : kKeys) {
      const std::vector<std::string> live = model_.values(set, key);
      RC_ASSERT(values(source, key) == live);
      RC_ASSERT(source.get(key).has_value() == !live.empty());
      if (!live.empty()) {
        expected[key] = live.front();
      }
    }
    RC_ASSERT(contents(source) == expected);
  }

  void compare(const Replica& replica) const {
    const ChangeSet visible = model_.visible(replica.arrived);
    compare_contents(replica.document, visible);
    RC_ASSERT(replica.document.count({}) == contents(replica.document).size());
    RC_ASSERT(bool{replica.document.heads() == hashes(model_.heads(visible))});
  }

  // Often one of the latest on a branch, so that branches grow long, and by turns.
  ChangeSet some_heads(const Replica& replica, Random& random) const {
    if (const std::size_t back = 1 + random.below(2);
        back <= replica.branched.size() && random.percent(60)) {
      const std::size_t tip = replica.branched[replica.branched.size() - back];
      ChangeSet joined = random.percent(30) ? some_heads(replica, random) : ChangeSet();
      joined.insert(tip);
      return joined;
    }
    const ChangeSet visible = model_.visible(replica.arrived);
    ChangeSet chosen = visible;
    std::erase_if(chosen, [&](std::size_t) { return random.below(visible.size()) >= 2; });
    return chosen;
  }

  bool is_reachable(const Replica& replica, const ChangeSet& past) const {
    return std::ranges::all_of(model_.visible(replica.arrived), [&](std::size_t id) {
      const Graph& graph = replica.document.graph();
      return past.contains(id) || (!graph.state_only().includes(ids_[id].stamp) &&
                                   graph.find(ids_[id]) >= graph.state_merges_end());
    });
  }

  std::optional<std::string> winner(const ChangeSet& set, const std::string& key) const {
    const std::vector<std::string> live = model_.values(set, key);
    return live.empty() ? std::nullopt : std::optional(live.front());
  }

  void compare_a_diff(const Replica& replica, const ChangeSet& from, const ChangeSet& to) const {
    const ChangeSet before = model_.with_ancestors(from);
    const ChangeSet after = model_.with_ancestors(to);
    std::vector<Difference> expected;
    for (const std::string& key : kKeys) {
      if (winner(before, key) != winner(after, key)) {
        expected.push_back({key, winner(before, key), winner(after, key)});
      }
    }
    const Result<std::vector<Difference>> found = replica.document.diff(hashes(from), hashes(to));
    RC_ASSERT(static_cast<bool>(found) == is_reachable(replica, after));
    RC_ASSERT(bool{!found || *found == expected});
  }

  void compare_the_past(const Replica& replica, Random& random) {
    const ChangeSet visible = model_.visible(replica.arrived);
    const ChangeSet chosen = some_heads(replica, random);
    const ChangeSet past = model_.with_ancestors(chosen);
    const bool reachable = is_reachable(replica, past);
    RC_ASSERT(static_cast<bool>(replica.document.at(hashes(chosen))) == reachable);
    if (!reachable) {
      return;
    }
    compare_contents(must(replica.document.at(hashes(chosen))), past);
    compare_a_diff(replica, chosen, some_heads(replica, random));
    if (random.percent(20)) {
      Replica fork{must(replica.document.fork_at(hashes(chosen), next_actor())), past};
      compare(fork);
      must(fork.document.merge(replica.document));
      compare_contents(fork.document, visible);
    }
    for (const std::size_t id : visible) {
      RC_ASSERT(must(replica.document.includes(hashes(chosen), ids_[id])) == past.contains(id));
    }
  }

  NaiveModel model_;
  std::vector<std::string> changes_;  // By the model's numbers.
  std::vector<ChangeId> ids_;
  std::vector<Replica> replicas_;
  std::uint64_t actors_ = 0;
};

TEST(Model, TheEngineAgreesWithItForAnyOrderOfDelivery) {
  ::setenv("RC_PARAMS", "seed=1 max_success=1000 max_size=120", 0);
  EXPECT_TRUE(rc::check([] {
    const auto any_seed = rc::gen::resize(rc::kNominalSize, rc::gen::arbitrary<std::uint32_t>());
    World world;
    for (const std::uint32_t seed : *rc::gen::container<std::vector<std::uint32_t>>(any_seed)) {
      world.step(seed);
    }
    world.deliver_everything_in_any_order(*any_seed);
  }));
}

}  // namespace
}  // namespace skerry::test
