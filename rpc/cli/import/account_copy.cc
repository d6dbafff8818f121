#include "rpc/cli/import/account_copy.h"

#include <kj/encoding.h>
#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <random>
#include <string_view>
#include <vector>

#include "kv/auth/passwords.h"
#include "net/capnp/frames.h"
#include "rpc/cli/common/output.h"
#include "rpc/etcd/proto/auth.pb.h"

namespace skerry::cli {
namespace {

namespace pb = etcdserverpb;

const std::string kRootRole = "root";

EtcdAccounts::Permissions read_permissions(EtcdClient& server, const std::string& role) {
  // Root may do everything, whatever it lists.
  if (role == kRootRole) {
    return {};
  }
  pb::AuthRoleGetRequest request;
  request.set_role(role);
  const auto response = server.ask<pb::AuthRoleGetResponse>("Auth/RoleGet", request);
  EtcdAccounts::Permissions permissions;
  for (const pb::Permission& each : response.perm()) {
    // Old releases let a range start at the empty key, which no key comes before.
    const bool from_start = each.key().empty() && !each.range_end().empty();
    permissions.emplace(from_start ? std::string(1, '\0') : each.key(), each.range_end(),
                        each.permtype());
  }
  return permissions;
}

// A bcrypt hash of no known password. A user who is added without any could never be given one.
std::string unknown_password_hash() {
  constexpr std::size_t kHashBytes = 60;
  std::random_device random;
  std::uniform_int_distribution<int> letter('a', 'z');
  std::string hash = "$2b$10$";
  while (hash.size() < kHashBytes) {
    hash += static_cast<char>(letter(random));
  }
  return kj::encodeBase64(net::data_of(hash)).cStr();
}

std::string listed(const std::vector<std::string>& names) {
  constexpr std::size_t kMaxListed = 20;
  std::string text;
  for (std::size_t i = 0; i < std::min(names.size(), kMaxListed); ++i) {
    text += (i == 0 ? "" : ", ") + in_quotes(names[i]);
  }
  return names.size() > kMaxListed ? fmt::format("{} and {} more", text, names.size() - kMaxListed)
                                   : text;
}

class AccountWriter {
 public:
  AccountWriter(EtcdClient& node, ImportReport& report)
      : node_(&node), own_(EtcdAccounts::read(node)), report_(&report) {}

  const EtcdAccounts& own() const { return own_; }

  void add_role(const std::string& name, const EtcdAccounts::Permissions& permissions) {
    const auto own = own_.roles.find(name);
    pb::AuthRoleAddRequest role;
    role.set_name(name);
    if (own == own_.roles.end() ? !change("RoleAdd", role, "the role " + in_quotes(name))
                                : !may_complete(name, permissions)) {
      return;
    }
    for (const auto& [key, end, mode] : permissions) {
      pb::AuthRoleGrantPermissionRequest grant;
      grant.set_name(name);
      grant.mutable_perm()->set_key(key);
      grant.mutable_perm()->set_range_end(end);
      grant.mutable_perm()->set_permtype(static_cast<pb::Permission::Type>(mode));
      change("RoleGrantPermission", grant,
             "the permission of " + in_quotes(name) + " for " + in_quotes(key));
    }
    carried_roles_.insert(name);
    ++report_->roles;
  }

  // Returns whether the user is new.
  bool add_user(const std::string& name, const std::set<std::string>& roles,
                const std::string& password) {
    const auto own = own_.users.find(name);
    const bool is_new = own == own_.users.end();
    pb::AuthUserAddRequest user;
    user.set_name(name);
    user.set_password(password);
    user.set_hashedpassword(password.empty() ? unknown_password_hash() : "");
    if (is_new && !change("UserAdd", user, "the user " + in_quotes(name))) {
      return false;
    }
    std::vector<std::string> lacking;
    for (const std::string& role : roles) {
      if (is_new ? !grant_role(name, role) : !own->second.contains(role)) {
        lacking.push_back(role);
      }
    }
    if (!lacking.empty()) {
      report_->notes.push_back(fmt::format(
          "Not carried: the roles {} of the user {}{}. If they are right, use `etcdctl user "
          "grant-role`.",
          listed(lacking), in_quotes(name), is_new ? "" : ", whom the node had already"));
    }
    ++report_->users;
    return is_new;
  }

 private:
  // False if the node finds it invalid, which is then reported.
  template <typename Request>
  bool change(const std::string& method, const Request& request, const std::string& what) {
    const GrpcReply reply = node_->call("Auth/" + method, request);
    if (reply.code == GrpcReply::kInvalidArgument) {
      report_->notes.push_back("Not carried: " + what + ": " + net::printable(reply.failure) + ".");
      return false;
    }
    // Each of these replies has just a header.
    node_->parse<pb::AuthRoleAddResponse>(reply);
    return true;
  }

  // An import that was cut short leaves a role with part of its permissions, and no holder.
  bool may_complete(const std::string& name, const EtcdAccounts::Permissions& permissions) {
    const EtcdAccounts::Permissions& own = own_.roles.at(name);
    const auto holds = [&](const auto& user) { return user.second.contains(name); };
    if (own == permissions ||
        (std::ranges::includes(permissions, own) && std::ranges::none_of(own_.users, holds))) {
      return true;
    }
    report_->notes.push_back("Not carried: the role " + in_quotes(name) +
                             ", since the node has one of that name with other permissions.");
    return false;
  }

  bool grant_role(const std::string& user, const std::string& role) {
    pb::AuthUserGrantRoleRequest grant;
    grant.set_user(user);
    grant.set_role(role);
    return (role == kRootRole || carried_roles_.contains(role)) &&
           change("UserGrantRole", grant, "a role of " + in_quotes(user));
  }

  EtcdClient* node_;
  EtcdAccounts own_;
  ImportReport* report_;
  std::set<std::string> carried_roles_;
};

}  // namespace

EtcdAccounts EtcdAccounts::read(EtcdClient& server) {
  EtcdAccounts accounts{server.has_authentication_on()};
  const GrpcReply reply = server.call("Auth/RoleList", pb::AuthRoleListRequest());
  if (reply.code == GrpcReply::kPermissionDenied) {
    accounts.readable = false;
    return accounts;
  }
  const auto roles = server.parse<pb::AuthRoleListResponse>(reply);
  for (const std::string& role : roles.roles()) {
    accounts.roles[role] = read_permissions(server, role);
  }
  const auto users =
      server.ask<pb::AuthUserListResponse>("Auth/UserList", pb::AuthUserListRequest());
  for (const std::string& user : users.users()) {
    pb::AuthUserGetRequest request;
    request.set_name(user);
    const auto held = server.ask<pb::AuthUserGetResponse>("Auth/UserGet", request);
    accounts.users[user] = {held.roles().begin(), held.roles().end()};
  }
  return accounts;
}

void copy_accounts(const EtcdAccounts& etcd, const Client::Options& login, EtcdClient& node,
                   ImportReport& report) {
  if (!etcd.readable) {
    report.notes.emplace_back("Not carried: users and roles, which etcd shows only to root.");
  }
  if (etcd.roles.empty() && etcd.users.empty() && !etcd.authentication_on) {
    return;
  }
  AccountWriter writer(node, report);
  Progress progress("roles and users imported");
  const std::size_t total = etcd.roles.size() + etcd.users.size();
  for (const auto& [name, permissions] : etcd.roles) {
    writer.add_role(name, permissions);
    progress.report(report.roles, total);
  }
  std::vector<std::string> locked_out;
  for (const auto& [name, roles] : etcd.users) {
    // With authentication off, etcd has not checked the password.
    const bool is_known =
        etcd.authentication_on && name == login.user && kv::is_hashable(login.password);
    const std::string password = is_known ? login.password : "";
    if (writer.add_user(name, roles, password) && password.empty()) {
      locked_out.push_back(name);
    }
    progress.report(report.roles + report.users, total);
  }
  if (!locked_out.empty()) {
    report.notes.push_back("Not carried: the passwords of " + listed(locked_out) +
                           ", which etcd does not give out. No password lets them in until you "
                           "set one with `etcdctl user passwd`.");
  }
  if (etcd.authentication_on && !writer.own().authentication_on) {
    report.notes.emplace_back(
        "Not carried: authentication. It is on in etcd and OFF here, so whoever reaches this node "
        "can read and write every key. Once root has a password, run `etcdctl auth enable`.");
  }
}

}  // namespace skerry::cli
