#include <kj/encoding.h>

#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "net/capnp/frames.h"
#include "rpc/etcd/proto/auth.pb.h"
#include "rpc/etcd/services/conversions.h"
#include "rpc/etcd/services/services.h"

namespace skerry::rpc::etcd {
namespace {

using Names = kv::Auth::NameList;

template <typename Request>
kv::Auth::Password password_in(const Request& in) {
  if (!in.password().empty() || in.hashedpassword().empty()) {
    return {in.password()};
  }
  const auto hash =
      kj::decodeBase64(kj::arrayPtr(in.hashedpassword().data(), in.hashedpassword().size()));
  return {.hashed = hash.hadErrors || hash.size() == 0 ? in.hashedpassword()
                                                       : std::string(net::view_of(hash))};
}

// Each method is given its request, its caller, and what answers the call.
class AuthMethods {
 public:
  AuthMethods(kv::Store& store, Methods& methods) : store_(&store), methods_(&methods) {}

  template <typename Request, typename Response, typename T, typename Run, typename Fill>
  void ask(const std::string& name, const std::string& route, Run run, Fill fill) {
    methods_->add_unary<Request>(
        "/etcdserverpb.Auth/" + name, "auth/" + route,
        [store = store_, run, fill](const Request& in, const CallPtr& call) {
          run(in, call->caller(), reply_with<Response, T>(*store, call, fill));
        });
  }

  template <typename Request, typename Response, typename Run>
  void order(const std::string& name, const std::string& route, Run run) {
    ask<Request, Response, std::monostate>(name, route, run, [](std::monostate, Response&) {});
  }

 private:
  kv::Store* store_;
  Methods* methods_;
};

void add_user_methods(kv::Auth& auth, AuthMethods add) {
  add.order<pb::AuthUserAddRequest, pb::AuthUserAddResponse>(
      "UserAdd", "user/add", [&auth](auto& in, auto& caller, auto then) {
        auth.add_user(
            caller, in.name(),
            in.options().no_password() ? kv::Auth::Password{.none = true} : password_in(in), then);
      });
  add.order<pb::AuthUserChangePasswordRequest, pb::AuthUserChangePasswordResponse>(
      "UserChangePassword", "user/changepw", [&auth](auto& in, auto& caller, auto then) {
        auth.change_password(caller, in.name(), password_in(in), then);
      });
  add.order<pb::AuthUserDeleteRequest, pb::AuthUserDeleteResponse>(
      "UserDelete", "user/delete",
      [&auth](auto& in, auto& caller, auto then) { auth.delete_user(caller, in.name(), then); });
  add.order<pb::AuthUserGrantRoleRequest, pb::AuthUserGrantRoleResponse>(
      "UserGrantRole", "user/grant", [&auth](auto& in, auto& caller, auto then) {
        auth.grant_role(caller, in.user(), in.role(), then);
      });
  add.order<pb::AuthUserRevokeRoleRequest, pb::AuthUserRevokeRoleResponse>(
      "UserRevokeRole", "user/revoke", [&auth](auto& in, auto& caller, auto then) {
        auth.revoke_role(caller, in.name(), in.role(), then);
      });
  add.ask<pb::AuthUserGetRequest, pb::AuthUserGetResponse, Names>(
      "UserGet", "user/get",
      [&auth](auto& in, auto& caller, auto then) { auth.roles_of(caller, in.name(), then); },
      [](const Names& names, auto& out) { out.mutable_roles()->Add(names.begin(), names.end()); });
  add.ask<pb::AuthUserListRequest, pb::AuthUserListResponse, Names>(
      "UserList", "user/list",
      [&auth](auto&, auto& caller, auto then) { auth.users(caller, then); },
      [](const Names& names, auto& out) { out.mutable_users()->Add(names.begin(), names.end()); });
}

void add_role_methods(kv::Auth& auth, AuthMethods add) {
  add.order<pb::AuthRoleAddRequest, pb::AuthRoleAddResponse>(
      "RoleAdd", "role/add",
      [&auth](auto& in, auto& caller, auto then) { auth.add_role(caller, in.name(), then); });
  add.order<pb::AuthRoleDeleteRequest, pb::AuthRoleDeleteResponse>(
      "RoleDelete", "role/delete",
      [&auth](auto& in, auto& caller, auto then) { auth.delete_role(caller, in.role(), then); });
  add.order<pb::AuthRoleGrantPermissionRequest, pb::AuthRoleGrantPermissionResponse>(
      "RoleGrantPermission", "role/grant", [&auth](auto& in, auto& caller, auto then) {
        const auto mode = static_cast<kv::Permission::Mode>(
            std::min(static_cast<unsigned>(in.perm().permtype()), 3U));
        const kv::Permission permission{mode, in.perm().key(), in.perm().range_end()};
        auth.grant(caller, in.name(), in.has_perm() ? std::optional(permission) : std::nullopt,
                   then);
      });
  add.order<pb::AuthRoleRevokePermissionRequest, pb::AuthRoleRevokePermissionResponse>(
      "RoleRevokePermission", "role/revoke", [&auth](auto& in, auto& caller, auto then) {
        auth.revoke(caller, in.role(), {{}, in.key(), in.range_end()}, then);
      });
  add.ask<pb::AuthRoleGetRequest, pb::AuthRoleGetResponse, std::vector<kv::Permission>>(
      "RoleGet", "role/get",
      [&auth](auto& in, auto& caller, auto then) { auth.permissions_of(caller, in.role(), then); },
      [](const auto& permissions, auto& out) {
        for (const kv::Permission& permission : permissions) {
          pb::Permission& listed = *out.add_perm();
          listed.set_permtype(static_cast<pb::Permission::Type>(permission.mode));
          listed.set_key(permission.key);
          listed.set_range_end(permission.end);
        }
      });
  add.ask<pb::AuthRoleListRequest, pb::AuthRoleListResponse, Names>(
      "RoleList", "role/list",
      [&auth](auto&, auto& caller, auto then) { auth.roles(caller, then); },
      [](const Names& names, auto& out) { out.mutable_roles()->Add(names.begin(), names.end()); });
}

}  // namespace

void add_auth_service(const Backend& backend, Methods& methods) {
  kv::Store& store = backend.store();
  kv::Auth& auth = store.auth();
  AuthMethods add(store, methods);
  add.order<pb::AuthEnableRequest, pb::AuthEnableResponse>(
      "AuthEnable", "enable",
      [&auth](auto&, auto& caller, auto then) { auth.enable(caller, then); });
  add.order<pb::AuthDisableRequest, pb::AuthDisableResponse>(
      "AuthDisable", "disable",
      [&auth](auto&, auto& caller, auto then) { auth.disable(caller, then); });
  add.ask<pb::AuthStatusRequest, pb::AuthStatusResponse, kv::Auth::State>(
      "AuthStatus", "status", [&auth](auto&, auto& caller, auto then) { auth.state(caller, then); },
      [](const kv::Auth::State& state, auto& out) {
        out.set_enabled(state.enabled);
        out.set_authrevision(state.revision);
      });
  add.ask<pb::AuthenticateRequest, pb::AuthenticateResponse, std::shared_ptr<const kv::Login>>(
      "Authenticate", "authenticate",
      [&auth](auto& in, auto& caller, auto then) {
        auth.login(caller, in.name(), in.password(), then);
      },
      [&store](const auto& login, auto& out) { out.set_token(store.access().issue_token(login)); });
  add_user_methods(auth, add);
  add_role_methods(auth, add);
}

}  // namespace skerry::rpc::etcd
