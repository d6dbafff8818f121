// Changes accounts at any node: as root where authentication is on, and as nobody where it is off.
// After the merge, each account, password and right that works was given by a change that was
// neither withdrawn nor made by a stranger, and root can log in.

#include <algorithm>
#include <array>
#include <chrono>
#include <deque>
#include <functional>
#include <map>
#include <ranges>
#include <set>
#include <string>
#include <vector>

#include "kv/auth/passwords.h"
#include "tests/sim/clients/clients.h"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

constexpr const char* kReader = "reader";
constexpr std::array kUsers{"root", "ann", "bob"};
constexpr std::array kRoles{"root", kReader};
constexpr std::array kReadKeys{"a", "b"};
constexpr net::Duration kClockMargin = 5ms;

class UsersClient final : public Client {
 public:
  using Client::Client;

  void act(Site& site) override {
    Random& random = world_->random;
    // A node that has not met its cluster would make the change later, if at all.
    if (!random.percent(20) || !site.store().standing().met) {
      return;
    }
    const std::string user = random.pick(kUsers);
    const std::string role = random.pick(kRoles);
    const std::string key = random.pick(kReadKeys);
    switch (random.below(is_on(site) ? 16 : 20)) {
      case 0:
      case 1:
      case 2:
        return add_user(site, user, role);
      case 3:
      case 4:
      case 5:
        return change_password(site, user);
      case 6:
        return run(site, {.withdraws = {user + " "}}, &kv::Auth::delete_user, user);
      case 7:
        return grant_role(site, user, role);
      case 8:
      case 9:
        return run(site, {.withdraws = {holds(user, role)}}, &kv::Auth::revoke_role, user, role);
      case 10:
        run(site, {}, &kv::Auth::add_role, kReader);
        return run(site, {.gives = {reads(key)}}, &kv::Auth::grant, kReader, permission(key));
      case 11:
        return run(site, {.withdraws = {reads(key)}}, &kv::Auth::revoke, kReader, permission(key));
      case 12:
        return run(site, {.withdraws = {reads(""), holds("ann", kReader), holds("bob", kReader)}},
                   &kv::Auth::delete_role, kReader);
      case 13:
        return random.percent(20) ? run(site, {.disables = true}, &kv::Auth::disable) : void();
      default:
        add_user(site, "root", "root");
        return run(site, {.enables = !is_on(site), .keeps_root = true}, &kv::Auth::enable);
    }
  }

  // So that the two sides of a partition disagree on whether authentication is on.
  void harm(Site& site) override {
    if (site.serving && !is_on(site)) {
      world_->isolate(site);
    }
  }

  void finish() override {
    Site& site = world_->any_member();
    for (Change& change : changes_) {
      change.stands = !change.is_refused && change.mark.is_in(site.store());
    }
    if (!is_on(site)) {
      expect(!any([](const Change& change) { return change.enables; }) ||
                 any([](const Change& change) { return change.disables; }),
             "authentication stays on until it is turned off");
      return;
    }
    check_passwords(site);
    check_rights(site);
  }

 private:
  // A fact is an account, a password or a right, in words.
  struct Change {
    std::vector<std::string> gives{};
    std::vector<std::string> withdraws{};  // Each fact that starts with one of these.
    bool enables = false;                  // Where it was off.
    bool keeps_root = false;  // Against a concurrent delete, as any call to enable does.
    bool disables = false;

    std::string site{};
    bool is_anonymous = false;
    net::Instant time{};
    Mark mark{};
    std::set<const Change*> seen{};
    bool is_refused = false;
    bool stands = false;  // It was made, and not lost with a node.
  };

  static std::string exists(const std::string& user) { return user + " exists"; }
  static std::string holds(const std::string& user, const std::string& role) {
    return user + " holds " + role;
  }
  static std::string knows(const std::string& user, const std::string& password) {
    return user + " has the password " + password;
  }
  static std::string reads(const std::string& key) { return "reader reads " + key; }
  static kv::Permission permission(const std::string& key) { return {kv::Permission::kRead, key}; }
  static bool is_on(Site& site) { return !site.store().access().authorize({}, kv::any_user); }

  // Hashed once for all seeds, since that is slow.
  static kv::Auth::Password hashed(const std::string& clear) {
    static std::map<std::string, std::string> hashes;
    if (!hashes.contains(clear)) {
      hashes[clear] = kv::hash_password(clear, 4, std::string(16, 's'));
    }
    return {.hashed = hashes.at(clear)};
  }

  template <typename Call, typename... Arguments>
  void run(Site& site, Change planned, Call call, const Arguments&... arguments) {
    kv::Store& store = site.store();
    planned.is_anonymous = !is_on(site);
    planned.site = site.name();
    planned.time = world_->network.now();
    for (const Change& earlier : changes_) {
      if (earlier.mark.is_in(store)) {
        planned.seen.insert(&earlier);
      }
    }
    Change& change = changes_.emplace_back(std::move(planned));
    const Mark before = Mark::of_last_write(store);
    (store.auth().*call)(change.is_anonymous ? kv::Caller() : root(), arguments...,
                         [&change](const kv::Answer<>& answer) {
                           change.is_refused |= !answer.outcome &&
                                                answer.outcome.error() != kv::Refusal::kDiskFailed;
                         });
    change.mark = Mark::of_last_write(store);
    change.is_refused |= change.mark == before;
  }

  void add_user(Site& site, const std::string& user, const std::string& role) {
    const std::string password = std::to_string(changes_.size());
    run(site, {.gives = {exists(user), knows(user, password)}}, &kv::Auth::add_user, user,
        hashed(password));
    passwords_.push_back({user, password, &changes_.back()});
    grant_role(site, user, role);
  }

  void change_password(Site& site, const std::string& user) {
    const std::string password = std::to_string(changes_.size());
    run(site, {.gives = {knows(user, password)}, .withdraws = {knows(user, "")}},
        &kv::Auth::change_password, user, hashed(password));
    passwords_.push_back({user, password, &changes_.back()});
  }

  void grant_role(Site& site, const std::string& user, const std::string& role) {
    run(site, {.gives = {holds(user, role)}}, &kv::Auth::grant_role, user, role);
  }

  bool any(const std::function<bool(const Change&)>& test) const {
    return std::ranges::any_of(changes_,
                               [&](const Change& change) { return change.stands && test(change); });
  }

  static bool are_concurrent(const Change& a, const Change& b) {
    return &a != &b && !a.seen.contains(&b) && !b.seen.contains(&a);
  }

  // No other side turned authentication on meanwhile, or had asked that it stay on.
  bool is_undisputed(const Change& change) const {
    return !any([&](const Change& other) {
      return are_concurrent(change, other) &&
             (other.enables ||
              (other.keeps_root && change.is_anonymous && other.time < change.time + kClockMargin));
    });
  }

  // Made without a login, at a node that had not heard that authentication was on, as it still is.
  bool is_by_stranger(const Change& change) const {
    return change.is_anonymous && any([&](const Change& enable) {
             return enable.enables && enable.time + kClockMargin < change.time &&
                    !change.seen.contains(&enable) && !any([&](const Change& other) {
                      return (other.disables && !enable.seen.contains(&other)) ||
                             (other.enables && &other != &enable && !enable.seen.contains(&other) &&
                              other.time < enable.time + kClockMargin);
                    });
           });
  }

  bool is_overruled(const Change& change) const {
    return change.withdraws == std::vector<std::string>{"root "} && any([&](const Change& other) {
             return other.keeps_root && are_concurrent(change, other);
           });
  }

  bool is_withdrawn(const Change& change, const std::string& fact) const {
    return any([&](const Change& later) {
      return later.seen.contains(&change) &&
             std::ranges::any_of(
                 later.withdraws,
                 [&](const std::string& start) { return fact.starts_with(start); }) &&
             is_undisputed(later) && !is_overruled(later);
    });
  }

  std::string describe() const {
    std::string text;
    for (std::size_t i = 0; i < changes_.size(); ++i) {
      if (const Change& change = changes_[i]; change.stands) {
        text += "\n  " + std::to_string(i) + " at " + change.site + describe(change);
      }
    }
    return text;
  }

  std::string describe(const Change& change) const {
    std::string text = std::string(change.is_anonymous ? " by nobody" : " by root") +
                       (change.enables ? "; enables" : "") + (change.disables ? "; disables" : "");
    for (const std::string& fact : change.gives) {
      text += "; now " + fact;
    }
    for (const std::string& fact : change.withdraws) {
      text += "; no longer " + fact;
    }
    for (std::size_t i = 0; &changes_[i] != &change; ++i) {
      if (changes_[i].stands && !change.seen.contains(&changes_[i])) {
        text += "; has not seen " + std::to_string(i);
      }
    }
    return text;
  }

  void expect_given(const std::string& fact) const {
    const auto gives = [&](const Change& change) {
      return std::ranges::count(change.gives, fact) > 0;
    };
    const std::string details = fact + describe();
    expect(any([&](const Change& change) { return gives(change) && !is_by_stranger(change); }),
           "nothing that a stranger made works after the merge", details);
    expect(any([&](const Change& change) {
             return gives(change) && !is_by_stranger(change) && !is_withdrawn(change, fact);
           }),
           "no replaced password or revoked right is back", details);
  }

  // The newest are tried first, and a user has only one that works.
  void check_passwords(Site& site) {
    std::set<std::string> found;
    for (const auto& [user, password, change] : std::views::reverse(passwords_)) {
      if (!change->stands) {
        continue;
      }
      world_->tally->add_if(is_by_stranger(*change), Tally::kStrangersChange);
      world_->tally->add_if(is_withdrawn(*change, knows(user, password)), Tally::kWithdrawal);
      if (!found.contains(user) && can_log_in(site, user, password)) {
        expect_given(knows(user, password));
        found.insert(user);
      }
    }
    expect(found.contains("root"), "root can log in while authentication is on");
    world_->tally->add(Tally::kRootLogin);
  }

  bool can_log_in(Site& site, const std::string& user, const std::string& password) {
    return bool{world_->ask<std::shared_ptr<const kv::Login>>(
        [&](auto then) { site.store().auth().login({}, user, password, then); })};
  }

  void check_rights(Site& site) {
    kv::Auth& auth = site.store().auth();
    for (const std::string user : kUsers) {
      const auto roles =
          world_->ask<kv::Auth::NameList>([&](auto then) { auth.roles_of(root(), user, then); });
      if (user == "root") {
        expect(roles && std::ranges::count(*roles, "root") > 0, "root has the role of root");
      } else if (roles) {
        expect_given(exists(user));
        for (const std::string& role : *roles) {
          expect_given(holds(user, role));
        }
      }
    }
    const auto permissions = world_->ask<std::vector<kv::Permission>>(
        [&](auto then) { auth.permissions_of(root(), kReader, then); });
    for (std::size_t i = 0; permissions && i < permissions->size(); ++i) {
      expect_given(reads((*permissions)[i].key));
    }
  }

  struct Password {
    std::string user;
    std::string clear;
    const Change* change;
  };

  std::deque<Change> changes_;
  std::vector<Password> passwords_;
};

}  // namespace

std::unique_ptr<Client> make_users_client(World& world) {
  return std::make_unique<UsersClient>(world);
}

}  // namespace skerry::test
