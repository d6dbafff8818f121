// Random orders of account changes, merges, compactions and restarts at three sites.

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <map>
#include <random>
#include <set>
#include <string>
#include <tuple>
#include <vector>

#include "tests/kv/auth/sites.h"

namespace skerry::test {
namespace {

using namespace kv;

class RandomSites : public Sites {
 public:
  explicit RandomSites(std::uint64_t seed) : random_(seed) {}

  std::size_t below(std::size_t end) { return random_() % end; }
  std::string one_of(const std::vector<std::string>& names) { return names[below(names.size())]; }

  // A hash that tells who set it, and when.
  Auth::Password password_by(const std::string& author) {
    std::string hash = "$2b$04$" + author + std::to_string(++passwords_);
    hash.resize(60, '.');
    return {.hashed = hash};
  }

  // Any change, whether or not it is refused.
  void change_anything(TestStore& site, const std::string& as, const std::string& author) {
    const std::string user = one_of({"root", "root", "alice", "guest"});
    const std::string role = one_of({"root", "root", "staff", "guests"});
    const Permission permission{static_cast<Permission::Mode>(below(3)), one_of({"k", "x"}), ""};
    const auto ask = [&](auto method, const auto&... given) {
      std::ignore = attempt_as(as, site, method, given...);
    };
    switch (below(14)) {
      case 0:
      case 1:
        return ask(&Auth::add_user, user, password_by(author));
      case 2:
        return ask(&Auth::change_password, user, password_by(author));
      case 3:
        return ask(&Auth::delete_user, user);
      case 4:
      case 5:
        return ask(&Auth::grant_role, user, role);
      case 6:
        return ask(&Auth::revoke_role, user, role);
      case 7:
        return ask(&Auth::add_role, role);
      case 8:
        return ask(&Auth::delete_role, role);
      case 9:
        return ask(&Auth::grant, role, permission);
      case 10:
        return ask(&Auth::revoke, role, permission);
      case 11:
        return ask(&Auth::disable);
      default:
        return ask(&Auth::enable);
    }
  }

  // After a cut, others merge its state.
  void cut_or_restart(TestStore& site) {
    if (below(2) == 0) {
      site.caller = caller(site, "root");
      site.run(put("key", ""));
      site.cut();
      site.checkpoint();
    } else {
      site.restart();
    }
  }

  void expect_agreement() {
    const auto all_about = [](TestStore& site) {
      std::string text = listing(site) + (accounts(site).enabled() ? " on" : " off");
      for (const std::string& name : accounts(site).user_names()) {
        text += " " + accounts(site).user(name)->password_hash;
      }
      return text;
    };
    heal();
    const std::string expected = all_about(a);
    for (TestStore* site : {&b, &c, &a, &b, &c}) {
      EXPECT_EQ(all_about(*site), expected);
      site->restart();
    }
  }

 private:
  std::mt19937_64 random_;
  int passwords_ = 100'000;
};

// An operator enables authentication at one site, and goes on working at those that have heard of
// that. Strangers do as they like at the others. A model keeps what the operator did.
class OperatorAndStrangers : public RandomSites {
 public:
  explicit OperatorAndStrangers(std::uint64_t seed) : RandomSites(seed) {
    for (TestStore* site : all) {
      site->wall_time += std::chrono::milliseconds(below(900));
    }
    const bool shared = below(4) > 0;
    for (const char* name : {"root", "alice"}) {
      run(a, &Auth::add_user, name, password_by("operator"));
      note(a, name, accounts(a).user(name)->password_hash);
    }
    run(a, &Auth::grant_role, "root", "root");
    run(a, &Auth::add_role, "staff");
    if (shared) {
      heal();
    }
    run(a, &Auth::enable);
  }

  void step() {
    TestStore& site = *all[below(3)];
    TestStore& other = *all[below(3)];
    if (const std::size_t kind = below(20); kind < 2 && &site != &other) {
      site.merge(other);
      heard_[&site].insert(heard_[&other].begin(), heard_[&other].end());
    } else if (kind == 2) {
      cut_or_restart(site);
    } else if (!heard_[&site].empty()) {
      operate(site);
    } else {
      // A stranger has the passwords that strangers have set.
      const std::string as = one_of({"root", "alice", "guest"});
      const Accounts::User* const user = accounts(site).user(as);
      if (!accounts(site).enabled() ||
          (user != nullptr && user->password_hash.find("stranger") != std::string::npos)) {
        change_anything(site, as, "stranger");
      }
    }
    if (!heard_[&site].empty()) {
      check(site);
    }
  }

  void finish() {
    expect_agreement();
    for (std::size_t id = 0; id < acts_.size(); ++id) {
      heard_[&a].insert(id);
    }
    check(a);
  }

 private:
  struct Act {
    std::string subject;
    std::string value;
    std::set<std::size_t> after;
  };

  void note(TestStore& site, const std::string& subject, const std::string& value) {
    acts_.push_back({subject, value, heard_[&site]});
    heard_[&site].insert(acts_.size() - 1);
  }

  // Oldest first: what the site has heard of the subject, less what a later act had seen.
  std::vector<std::string> standing(TestStore& site, const std::string& subject) {
    std::map<std::size_t, std::string> found;
    for (const std::size_t id : heard_[&site]) {
      if (acts_[id].subject == subject) {
        std::erase_if(found, [&](const auto& act) { return acts_[id].after.contains(act.first); });
        found[id] = acts_[id].value;
      }
    }
    std::vector<std::string> values;
    for (const auto& [id, value] : found) {
      values.push_back(value);
    }
    return values;
  }

  void operate(TestStore& site) {
    const auto act = [&](const std::string& subject, const std::string& value, auto method,
                         const auto&... given) {
      const crdt::Heads before = site.heads();
      if (attempt_as("root", site, method, given...) && site.heads() != before) {
        note(site, subject, value);
      }
    };
    const std::string user = one_of({"root", "alice"});
    const Auth::Password password = password_by("operator");
    const Permission permission{static_cast<Permission::Mode>(below(3)), "k", ""};
    switch (below(8)) {
      case 0:
      case 1:
        return act(user, password.hashed, &Auth::change_password, user, password);
      case 2:
        return act("grant", "yes", &Auth::grant_role, "alice", "staff");
      case 3:
        return act("grant", "", &Auth::revoke_role, "alice", "staff");
      case 4:
        return act("k", std::array{"r", "w", "rw"}[permission.mode], &Auth::grant, "staff",
                   permission);
      case 5:
        return act("k", "", &Auth::revoke, "staff", permission);
      case 6:
        run(site, &Auth::disable);
        act(user, password.hashed, &Auth::change_password, user, password);
        return run(site, &Auth::enable);
      default:
        return run(site, &Auth::enable);
    }
  }

  void check(TestStore& site) {
    Accounts& known = accounts(site);
    SCOPED_TRACE(listing(site));
    ASSERT_TRUE(known.enabled());
    ASSERT_TRUE(known.user("root") != nullptr && known.user("root")->is_root);
    EXPECT_EQ(known.user("root")->password_hash, standing(site, "root").back());
    EXPECT_EQ(known.user("guest"), nullptr);
    EXPECT_FALSE(known.role_birth("guests"));

    // Strangers can delete her, or leave her without a password or a right.
    const Accounts::User* const alice = known.user("alice");
    if (alice == nullptr) {
      return;
    }
    if (!alice->password_hash.empty()) {
      EXPECT_EQ(alice->password_hash, standing(site, "alice").back());
    }
    const auto stands = [&](const std::string& subject, char letter) {
      return std::ranges::any_of(standing(site, subject), [&](const std::string& value) {
        return value.find(letter) != std::string::npos;
      });
    };
    for (const Permission::Mode mode : {Permission::kRead, Permission::kWrite}) {
      EXPECT_FALSE(alice->may(mode, KeyRange::only("x")));
      if (alice->may(mode, KeyRange::only("k"))) {
        EXPECT_TRUE(stands("grant", 'y') && stands("k", "rw"[mode]));
      }
    }
  }

  std::vector<Act> acts_;  // In order of time.
  std::map<TestStore*, std::set<std::size_t>> heard_;
};

TEST(AccountOrders, NoneLetsAStrangerInBringsBackAPasswordOrRightOrLocksRootOut) {
  for (std::uint64_t seed = 0; seed < 150 && !HasFailure(); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    OperatorAndStrangers sites(seed);
    for (int step = 0; step < 80 && !HasFailure(); ++step) {
      sites.step();
    }
    sites.finish();
  }
}

TEST(AccountOrders, WhateverTheClocksSayNodesAgreeRootHasAPasswordAndAChangeTakesEffect) {
  for (std::uint64_t seed = 0; seed < 150 && !HasFailure(); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    RandomSites sites(seed);
    sites.add_admin(sites.a, "root", "p");
    sites.heal();
    for (int step = 0; step < 100 && !HasFailure(); ++step) {
      TestStore& site = *sites.all[sites.below(3)];
      TestStore& other = *sites.all[sites.below(3)];
      if (const std::size_t kind = sites.below(20); kind < 3 && &site != &other) {
        site.merge(other);
      } else if (kind == 3) {
        sites.cut_or_restart(site);
      } else if (kind == 4) {
        site.wall_time += std::chrono::seconds(sites.below(200)) - std::chrono::seconds(100);
      } else if (kind == 5) {
        const Auth::Password password = sites.password_by("anyone");
        if (sites.attempt_as("root", site, &Auth::change_password, "root", password)) {
          EXPECT_EQ(Sites::accounts(site).user("root")->password_hash, password.hashed);
        }
      } else if (kind < 9) {
        const std::string before = Sites::listing(site);
        std::ignore = sites.attempt_as("root", site, kind < 7 ? &Auth::disable : &Auth::enable);
        EXPECT_EQ(Sites::listing(site), before);
      } else {
        sites.change_anything(site, sites.one_of({"root", "root", "guest"}), "anyone");
      }
      if (Sites::accounts(site).enabled()) {
        const Accounts::User* const root = Sites::accounts(site).user("root");
        ASSERT_TRUE(root != nullptr && root->is_root && !root->password_hash.empty());
      }
    }
    sites.expect_agreement();
  }
}

}  // namespace
}  // namespace skerry::test
