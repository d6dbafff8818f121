// One C++ client, shared by many threads, while its nodes are restarted, frozen, restored,
// refilled, cut off and silently dropped. The seed picks the faults and the work, but not how
// threads interleave. SKERRY_CLIENT_SEEDS=10-19 runs those seeds in place of the usual one.

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <csignal>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <deque>
#include <iostream>
#include <memory>
#include <optional>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "tests/rpc/capnp/client/faults.h"
#include "tests/rpc/capnp/client/workload.h"
#include "tests/support/cluster.h"

namespace skerry::test {
namespace {

class Endurance {
 public:
  Endurance(std::size_t nodes, bool is_mergeable, std::uint64_t seed)
      : random_(seed), is_mergeable_(is_mergeable), cluster_(nodes), nodes_(nodes) {
    Client::Options options{.endpoints = {}, .timeout = kTimeout};
    for (std::size_t node = 0; node < nodes; ++node) {
      start(node);
      options.endpoints.push_back(relays_.emplace_back(cluster_[node]).url());
    }
    EXPECT_TRUE(cluster_.converges());
    eventually([&] {
      if (Client::Outcome<Client> connected = Client::connect(options)) {
        client_ = std::make_unique<Client>(std::move(*connected));
      }
      return client_ != nullptr;
    });
    check(client_ != nullptr, "a node that serves can be reached");
  }

  void run() {
    begin_work();
    std::vector faults{kStop, kKill, kFreeze, kRestore, kRestore, kCut, kSilence, kHangUp};
    if (nodes_ > 1) {
      faults.insert(faults.end(), {kRefill, kCutAll});
    }
    random_.shuffle(faults);
    for (const Fault fault : faults) {
      ASSERT_TRUE(recovers()) << "the client has not recovered";
      inflict(fault);
    }
    ASSERT_TRUE(recovers()) << "the client has not recovered";
    end_work();
    judge_writes();
    judge_leases();
  }

  // For the message of a failure.
  const std::string& story() const { return story_; }

 private:
  using Clock = std::chrono::steady_clock;

  enum Fault : std::uint8_t {
    kStop,
    kKill,
    kFreeze,
    kRestore,
    kRefill,
    kCut,
    kCutAll,
    kSilence,
    kHangUp
  };

  static constexpr std::chrono::milliseconds kTimeout{600};

  void start(std::size_t node, const Arguments& flags = {}) {
    // A disk that other programs keep busy would only make it slow.
    cluster_.start(node,
                   Arguments{is_mergeable_ ? "--model=mergeable" : "--model=dismerge"} + flags,
                   {"env", "LD_PRELOAD=" SKERRY_BUILD_DIR "/tests/libfaulty_disk.so",
                    "FAULTS=" + no_faults_.path("")});
  }

  void pause(std::size_t most_millis) {
    std::this_thread::sleep_for(std::chrono::milliseconds(random_.below(most_millis)));
  }

  void begin_work() {
    using enum Writer::Way;
    followers_.emplace_back(*client_, ledger_, "", kv::WatchRequest{.start = 1, .relist = true});
    followers_.emplace_back(*client_, ledger_, "once/1/",
                            kv::WatchRequest{.start = 1, .relist = true});
    followers_.emplace_back(*client_, ledger_, "hot/",
                            kv::WatchRequest{.start = 1, .with_conflicts = true, .relist = true});
    if (!is_mergeable_) {
      const crdt::Heads now = must(cluster_[0].client().heads()).heads;
      followers_.emplace_back(*client_, ledger_, "", kv::WatchRequest{.from = now});
      followers_.emplace_back(*client_, ledger_, "leased/",
                              kv::WatchRequest{.from = now, .relist = true});
    }
    for (const Writer::Way way :
         {kBlocking, kSending, kBatching, kChurning, kChurning, nodes_ > 1 ? kCopying : kSending}) {
      writers_.emplace_back(*client_, ledger_, way, std::to_string(writers_.size()),
                            random_.below(UINT32_MAX));
    }
    tenant_ = std::make_unique<Tenant>(*client_, ledger_);
  }

  // Until every writer has got through again, and no lease is short of time.
  bool recovers() {
    return std::ranges::all_of(writers_,
                               [](const Writer& writer) {
                                 const std::size_t before = writer.made();
                                 return eventually([&] { return writer.made() > before; });
                               }) &&
           eventually([&] { return tenant_->is_at_ease(); });
  }

  // Most faults are for the node that the client is using.
  std::size_t choose_node() {
    const std::size_t any = random_.below(nodes_);
    const bool is_aimed = random_.percent(80);
    const Ledger::Moment begin = ledger_.now();
    const Client::Outcome<Client::NodeStatus> status = client_->status();
    ledger_.note_call(begin, status);
    return is_aimed && status ? std::stoul(status->name.substr(1)) : any;
  }

  void inflict(Fault fault) {
    constexpr std::array kNames{"stop", "kill",    "freeze",  "restore", "refill",
                                "cut",  "cut all", "silence", "hang up"};
    const std::size_t node = choose_node();
    // The node then has writes that no other has.
    const bool is_apart = nodes_ > 1 && random_.percent(50);
    story_ += std::string(kNames.at(fault)) + " n" + std::to_string(node) +
              (is_apart ? " apart; " : "; ");
    const Clock::time_point began = Clock::now();
    const Ledger::Moment backed_up = ledger_.now();
    const std::string backup = fault == kRestore ? backup_of(cluster_[node]) : "";
    if (is_apart) {
      cluster_.cut_off(node);
    }
    pause(fault == kRestore || fault == kRefill ? 500 : 150);
    switch (fault) {
      case kStop:
      case kKill:
        cluster_[node].stop(fault == kStop ? SIGTERM : SIGKILL);
        pause(800);
        start(node);
        break;
      case kFreeze:
        // It then makes the writes that the client has given up on.
        cluster_[node].process().signal(SIGSTOP);
        std::this_thread::sleep_for(kTimeout);
        pause(500);
        cluster_[node].process().signal(SIGCONT);
        break;
      case kRestore:
        restore(cluster_[node], backup);
        ledger_.note_rollback(backed_up);
        start(node);
        break;
      case kRefill:
        wipe(cluster_[node]);
        ledger_.note_rollback(is_apart ? 0 : backed_up);
        cluster_.heal();
        start(node, {"--initial-cluster-state=existing"});
        break;
      case kCut:
      case kCutAll:
        cut(fault == kCut ? std::optional(node) : std::nullopt);
        break;
      case kSilence:
      case kHangUp:
        relays_[node].apply(fault == kSilence ? &net::Proxy::silence : &net::Proxy::hang_up);
        pause(300);
        break;
    }
    cluster_.heal();
    longest_fault_ = std::max(longest_fault_, Clock::now() - began);
    ASSERT_TRUE(eventually([&] { return !must(cluster_[node].client().status()).filling; }));
  }

  void cut(std::optional<std::size_t> only) {
    for (std::size_t node = 0; node < nodes_; ++node) {
      if (only.value_or(node) == node) {
        relays_[node].apply(&net::Proxy::cut);
      }
    }
    pause(1200);
    for (std::size_t node = 0; node < nodes_; ++node) {
      if (only.value_or(node) == node) {
        relays_[node].apply(&net::Proxy::heal);
      }
    }
  }

  void end_work() {
    std::ranges::for_each(writers_, &Writer::ask_to_stop);
    tenant_->stop();
    writers_.clear();
    EXPECT_TRUE(cluster_.converges());
    for (Follower& follower : followers_) {
      // A lease that was given up in vain may run out meanwhile.
      const kv::Request read{kv::RangeRequest{kv::KeyRange::prefixed(follower.prefix())}};
      EXPECT_TRUE(eventually([&] {
        return follower.copy() == contents_of(call(cluster_[0], read));
      })) << "a watch of \""
          << follower.prefix() << "\" has not come to the final state";
      follower.stop();
    }
  }

  void judge_writes() {
    ledger_.expect_true_effects(Follower::keys_of(contents_of(cluster_[0])));
    ledger_.expect_own_writes_read();
    if (nodes_ == 1) {
      ledger_.expect_told_once_for_each_rollback();
    }
    for (const Follower& follower : followers_) {
      const std::vector<Ledger::Keys> stretches = follower.stretches();
      for (const Ledger::Keys& keys : stretches) {
        ledger_.expect_no_gap(keys, follower.prefix());
      }
      EXPECT_TRUE(nodes_ > 1 || stretches.size() - 1 <= ledger_.rollbacks())
          << "a watch has listed the keys without cause";
    }
    story_ += std::to_string(ledger_.count(kv::WriteEffect::kMade)) + " writes made, " +
              std::to_string(ledger_.count(kv::WriteEffect::kMaybeMade)) + " maybe, " +
              std::to_string(ledger_.count(kv::WriteEffect::kNotMade)) + " not";
  }

  // A fault begins with half of each lease's term left, and the client needs a sixth. A machine
  // that is too busy for that is cause enough.
  void judge_leases() {
    const bool was_slow =
        longest_fault_ > Tenant::kTerm / 3 || longest_stall_.load() > Tenant::kTerm / 12;
    for (const Tenant::Holding& holding : tenant_->holdings()) {
      const auto is_told_truly = [&] {
        return bool{cluster_[0].client().inspect_lease(holding.id)} !=
               holding.log.heard().loss.has_value();
      };
      EXPECT_TRUE(eventually(is_told_truly))
          << "lease " << holding.id
          << (holding.log.heard().loss ? " lives on, though it was told as lost"
                                       : " is lost, and that was not told");
      if (const std::optional<Client::Failure> loss = holding.log.heard().loss) {
        EXPECT_EQ(loss->code, Client::Failure::kNotFound);
        EXPECT_TRUE(ledger_.may_be_rolled_back(holding.granted) || was_slow)
            << "lease " << holding.id << " was lost without cause: " << loss->message;
        story_ += "; a lease lost";
      }
    }
  }

  void measure_stalls(const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      const Clock::time_point before = Clock::now();
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
      longest_stall_ = std::max(longest_stall_.load(), Clock::now() - before);
    }
  }

  Random random_;
  bool is_mergeable_;
  Scratch no_faults_;
  Cluster cluster_;
  std::size_t nodes_;
  std::deque<Relay> relays_;
  std::string story_;
  Clock::duration longest_fault_{};
  std::atomic<Clock::duration> longest_stall_{};
  std::jthread pulse_{[this](const std::stop_token& stop) { measure_stalls(stop); }};
  Ledger ledger_;
  std::unique_ptr<Client> client_;
  std::deque<Follower> followers_;
  std::deque<Writer> writers_;
  std::unique_ptr<Tenant> tenant_;
};

// A watch in the mergeable model may miss what another node has merged, so that runs on one node,
// for every other seed.
void endure(std::size_t nodes) {
  const char* const asked = std::getenv("SKERRY_CLIENT_SEEDS");
  const std::string range = asked != nullptr ? asked : "7";
  const std::uint64_t last = std::stoull(range.substr(range.find('-') + 1));
  for (std::uint64_t seed = std::stoull(range); seed <= last && !testing::Test::HasFailure();
       ++seed) {
    // Not a trace, which would be missing from the failures of other threads.
    std::cout << "SKERRY_CLIENT_SEEDS=" << seed << std::endl;
    Endurance endurance(nodes, nodes == 1 && seed % 2 == 0, seed);
    endurance.run();
    std::cout << endurance.story() << std::endl;
  }
}

TEST(ClientEndurance, OnOneNode) { endure(1); }

TEST(ClientEndurance, OnThreeNodes) { endure(3); }

}  // namespace
}  // namespace skerry::test
