#pragma once

#include <map>
#include <set>
#include <string>
#include <tuple>

#include "rpc/cli/import/etcd_client.h"
#include "rpc/cli/import/report.h"

namespace skerry::cli {

// The users and roles that a server shows over etcd's API, which has no way to read a password.
struct EtcdAccounts {
  using Permissions = std::set<std::tuple<std::string, std::string, int>>;  // Key, end and mode.

  // Throws Failed.
  static EtcdAccounts read(EtcdClient& server);

  bool authentication_on = false;
  bool readable = true;  // Only root may list them.
  std::map<std::string, Permissions> roles{};
  std::map<std::string, std::set<std::string>> users{};  // With their roles.
};

// Adds etcd's roles and users to the node. A name that the node has already may stand for somebody
// or something else there, so no user of the node gains anything, and no new user gets more than
// etcd gave. `login` is how etcd was read: that user alone keeps a password. Throws Failed.
void copy_accounts(const EtcdAccounts& etcd, const Client::Options& login, EtcdClient& node,
                   ImportReport& report);

}  // namespace skerry::cli
