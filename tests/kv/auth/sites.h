#pragma once

#include <array>
#include <chrono>
#include <memory>
#include <string>
#include <utility>

#include "tests/kv/test_store.h"

namespace skerry::test {

// Three stores that have met, and whose clocks move on by a second before each change of accounts.
class Sites {
 public:
  Sites() { heal(); }

  // Calls a method of Auth as whoever is logged in at `site`.
  template <typename Method, typename... Given>
  kv::Verdict attempt(TestStore& site, Method method, Given&&... given) {
    for (TestStore* each : all) {
      each->wall_time += std::chrono::seconds(1);
    }
    return site.ask(site->auth(), method, std::forward<Given>(given)...);
  }

  // The same as `user`, with the password that it has there, if authentication is on there.
  template <typename Method, typename... Given>
  kv::Verdict attempt_as(const std::string& user, TestStore& site, Method method,
                         Given&&... given) {
    site.caller = caller(site, user);
    return attempt(site, method, std::forward<Given>(given)...);
  }

  template <typename Method, typename... Given>
  void run(TestStore& site, Method method, Given&&... given) {
    must(attempt_as("root", site, method, std::forward<Given>(given)...));
  }

  void add_admin(TestStore& site, const std::string& name, const std::string& password) {
    run(site, &kv::Auth::add_user, name, kv::Auth::Password{password});
    run(site, &kv::Auth::grant_role, name, "root");
  }
  void set_password(TestStore& site, const std::string& name, const std::string& password) {
    run(site, &kv::Auth::change_password, name, kv::Auth::Password{password});
  }

  void heal() {
    meet(a, b);
    meet(a, c);
    meet(a, b);
  }

  static kv::Accounts& accounts(TestStore& site) { return site->access().accounts(); }

  static kv::Caller caller(TestStore& site, const std::string& name) {
    const kv::Accounts::User* const user = accounts(site).user(name);
    return {std::make_shared<const kv::Login>(
        user != nullptr ? kv::Login{name, user->birth, user->password_hash} : kv::Login())};
  }

  static bool logs_in(TestStore& site, const std::string& name, const std::string& password) {
    bool right = false;
    site->auth().login({}, name, password,
                       [&](const auto& answer) { right = bool{answer.outcome}; });
    return right;
  }

  // As in "alice(staff) root(root) | staff(k:rw)".
  static std::string listing(TestStore& site) {
    kv::Accounts& known = accounts(site);
    const auto item = [](const std::string& name, const std::string& parts) {
      return name + "(" + parts.substr(parts.empty() ? 0 : 1) + ")";
    };
    std::string text;
    for (const std::string& name : known.user_names()) {
      std::string roles;
      for (const std::string& role : known.roles_of(*known.user(name))) {
        roles += "," + role;
      }
      text += item(name, roles) + " ";
    }
    text += "|";
    for (const std::string& name : known.role_names()) {
      std::string permissions;
      for (const kv::Permission& permission : known.permissions_of(must(known.role_birth(name)))) {
        permissions += "," + permission.key + std::array{":r", ":w", ":rw"}[permission.mode];
      }
      text += " " + item(name, permissions);
    }
    return text;
  }

  TestStore a{0, 3};
  TestStore b{1, 3};
  TestStore c{2, 3};
  const std::array<TestStore*, 3> all{&a, &b, &c};
};

}  // namespace skerry::test
