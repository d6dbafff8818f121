#include <gtest/gtest.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <random>
#include <string>
#include <vector>

#include "tests/kv/lease/lease_cluster.h"

namespace skerry::test {
namespace {

using namespace kv;
using namespace std::chrono_literals;

// Clients hold leases and move between three stores, which merge and restart at random.
class Trial {
 public:
  explicit Trial(std::uint64_t seed) : random_(seed) {
    const StoreShape shape =
        typed({{"j", "json"}}, seed % 2 == 0 ? ModelKind::kDismerge : ModelKind::kMergeable);
    for (std::size_t i = 0; i < kStores; ++i) {
      stores_.emplace_back(i, shape);
    }
    for (LeaseId id = 1; id <= 4; ++id) {
      clients_.push_back({id, below(kStores)});
      grant(stores_[clients_.back().home], id, 2);
    }
  }

  void step() {
    Client& client = clients_[below(clients_.size())];
    const std::size_t store = below(kStores);
    const std::size_t choice = below(100);
    if (choice < 30) {
      deliver(store, (store + 1 + below(kStores - 1)) % kStores);
    } else if (choice < 50) {
      pass(1s);
    } else if (choice < 55) {
      if (below(2) == 0) {
        stores_[store].checkpoint();
      }
      stores_[store].restart();
    } else if (!client.keeps) {
      return;
    } else if (choice < 85) {
      write(client, choice < 79);
    } else if (choice < 98) {
      move(client, store);
    } else {
      client.keeps = choice == 99 && !revoke(stores_[store], client.id);
    }
  }

  void check() {
    heal(12);
    const Contents contents = stores_[0].contents();
    std::size_t kept = 0;
    std::size_t keys = 0;
    for (const Client& client : clients_) {
      kept += client.keeps ? 1 : 0;
      keys += client.keeps ? check_keys(client, contents) : 0;
    }
    EXPECT_EQ(contents.size(), keys);
    for (TestStore& store : stores_) {
      EXPECT_EQ(store.contents(), contents);
      EXPECT_EQ(store->leases().size(), kept);
      EXPECT_EQ(registers_in(store, "bel"), 2 * kept);
    }

    clients_.clear();
    heal(4);
    for (TestStore& store : stores_) {
      EXPECT_EQ(store.contents(), Contents());
      EXPECT_EQ(registers_in(store, "bel"), 0);
    }
  }

 private:
  static constexpr std::size_t kStores = 3;

  struct Client {
    LeaseId id;
    std::size_t home;
    bool keeps = true;
    unsigned moves = 0;
    bool causal = true;  // It has moved only to stores that had all its writes.
    std::map<std::string, std::vector<std::string>> written{};  // Empty for a delete.
  };

  std::size_t below(std::size_t bound) { return random_() % bound; }

  void deliver(std::size_t to, std::size_t from) {
    const PeerLink link(stores_[to], stores_[from]);
    if (below(2) == 0) {
      stores_[to].merge(stores_[from]);
    } else {
      merge_by_state(stores_[to], stores_[from]);
    }
  }

  void pass(Duration time) {
    for (const Client& client : clients_) {
      ASSERT_TRUE(!client.keeps || keep_alive(stores_[client.home], client.id)) << client.id;
    }
    for (TestStore& store : stores_) {
      store.stall(time / 2);
      store.stall(time / 2);
    }
  }

  void write(Client& client, bool puts) {
    ASSERT_TRUE(keep_alive(stores_[client.home], client.id)) << client.id;
    const std::string key =
        (below(2) == 0 ? "j" : "k") + std::to_string(client.id) + std::to_string(below(2));
    if (puts) {
      const std::string value = R"({"n":)" + std::to_string(++values_) + "}";
      stores_[client.home].run({PutRequest{key, value, client.id}});
      client.written[key].push_back(value);
    } else {
      stores_[client.home].run(erase(key));
      client.written[key].emplace_back();
    }
  }

  void move(Client& client, std::size_t to) {
    const bool deletes = std::ranges::any_of(
        client.written, [](const auto& key) { return std::ranges::count(key.second, "") > 0; });
    const bool causal = deletes || below(2) == 0;
    if (to != client.home && causal) {
      deliver(to, client.home);
    }
    if (to != client.home && keep_alive(stores_[to], client.id)) {
      client.home = to;
      client.causal &= causal;
      ++client.moves;
    }
  }

  void heal(int seconds) {
    PeerLink ab(stores_[0], stores_[1]);
    PeerLink bc(stores_[1], stores_[2]);
    PeerLink ca(stores_[2], stores_[0]);
    for (int second = 0; second < seconds; ++second) {
      pass(1s);
      for (PeerLink* link : {&ab, &bc, &ca, &ab}) {
        link->talk(2);
      }
    }
  }

  // Returns how many of the client's keys there are.
  static std::size_t check_keys(const Client& client, const Contents& contents) {
    std::size_t present = 0;
    for (const auto& [key, values] : client.written) {
      const std::string value = contents.contains(key) ? contents.at(key) : "";
      present += value.empty() ? 0U : 1U;
      if (client.causal && client.moves <= 1) {
        EXPECT_EQ(value, values.back()) << key;
      } else {
        EXPECT_GT(std::ranges::count(values, value), 0) << key << " is " << value;
      }
      EXPECT_TRUE(!client.causal || values.back().empty() || !value.empty()) << key;
    }
    return present;
  }

  std::mt19937_64 random_;
  std::deque<TestStore> stores_;
  std::vector<Client> clients_;
  int values_ = 0;
};

TEST(LeaseProperty, ThoseKeptAliveKeepTheirKeysAndTheRestLeaveNothing) {
  for (std::uint64_t seed = 0; seed < 300 && !HasFailure(); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    Trial run(seed);
    for (std::uint64_t step = 0; step < 30 + seed % 90 && !HasFailure(); ++step) {
      run.step();
    }
    run.check();
  }
}

}  // namespace
}  // namespace skerry::test
