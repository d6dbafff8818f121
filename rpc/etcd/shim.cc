#include "rpc/etcd/shim.h"

#include <google/protobuf/stubs/logging.h>

#include <boost/json/object.hpp>
#include <boost/json/serialize.hpp>
#include <functional>
#include <string>
#include <string_view>
#include <utility>

#include "rpc/etcd/services/conversions.h"
#include "rpc/etcd/transport/http_call.h"

namespace skerry::rpc::etcd {
namespace {

constexpr std::string_view kJson = "application/json";
constexpr std::string_view kText = "text/plain; charset=utf-8";

std::string path_in(const std::string& target) { return target.substr(0, target.find('?')); }

// The gateway's route, after the aliases that etcd has had. Empty if the path is not the gateway's.
std::string route_in(const std::string& path) {
  for (const std::string_view prefix : {"/v3/", "/v3beta/", "/v3alpha/"}) {
    if (path.starts_with(prefix)) {
      const std::string route = path.substr(prefix.size());
      return route.starts_with("kv/lease/") ? route.substr(3) : route;
    }
  }
  return {};
}

}  // namespace

Shim::Shim(Backend backend)
    : backend_(std::move(backend)),
      metrics_(backend_, methods_),
      router_(std::bind_front(&Shim::route, this)),
      pages_([this](const http::Request& request, http::Response& response, const http::Client&) {
        serve_page(request, response);
        return nullptr;
      }) {
  // It would log each malformed request, which the client is told of already.
  google::protobuf::SetLogHandler(nullptr);
  for (const auto add : {add_kv_service, add_watch_service, add_lease_service, add_cluster_service,
                         add_maintenance_service, add_auth_service, add_lock_and_election_services,
                         add_health_service}) {
    add(backend_, methods_);
  }
}

kv::Caller Shim::caller_of(const http::Request& request, const http::Client& client) const {
  constexpr std::string_view kBearer = "Bearer ";
  kv::Caller caller{
      .token = request.token.substr(request.token.starts_with(kBearer) ? kBearer.size() : 0),
      .account = client.account};
  if (const net::Credentials* credentials =
          backend_.options.certificates_name_users ? client.connection->credentials() : nullptr) {
    caller.certified_name = credentials->common_name();
  }
  return caller;
}

std::shared_ptr<http::Responder> Shim::route(const http::Request& request, http::Response& response,
                                             const http::Client& client) const {
  const auto start = [&](const Method* method) {
    return CallStart{method,    caller_of(request, client), &request,
                     &response, &backend_.store(),          backend_.max_message_bytes()};
  };
  if (request.content_type.starts_with("application/grpc")) {
    return start_grpc_call(start(methods_.by_path(request.target)));
  }
  const Method* const method =
      backend_.options.gateway ? methods_.by_route(route_in(path_in(request.target))) : nullptr;
  if (method != nullptr && request.method == "POST") {
    return start_json_call(start(method));
  }
  if (method != nullptr) {
    response.reply(
        405, kJson,
        R"({"code":12,"error":"Method Not Allowed","message":"Method Not Allowed: use POST"})");
  } else if (path_in(request.target) == "/metrics" && !client.account->has_room(0)) {
    response.reply(429, kText, "too many requests\n");
  } else {
    serve_page(request, response);
  }
  return nullptr;
}

void Shim::serve_page(const http::Request& request, http::Response& response) const {
  const std::string path = path_in(request.target);
  const kv::Verdict writable = backend_.store().check_writable();
  const bool broken = !writable && writable.error() != kv::Refusal::kBusy;
  if (path == "/version") {
    response.reply(200, kJson,
                   boost::json::serialize(boost::json::object{{"etcdserver", kEtcdVersion},
                                                              {"etcdcluster", kEtcdClusterVersion},
                                                              {"storage", kEtcdClusterVersion}}));
  } else if (path == "/health") {
    const bool full =
        backend_.store().full() && request.target.find("exclude=NOSPACE") == std::string::npos;
    const std::string alarm = full ? "ALARM NOSPACE" : "";
    const std::string reason = broken ? writable.error().message() : alarm;
    response.reply(reason.empty() ? 200 : 503, kJson,
                   boost::json::serialize(boost::json::object{
                       {"health", reason.empty() ? "true" : "false"}, {"reason", reason}}));
  } else if (path == "/livez" || path == "/readyz" || path.starts_with("/livez/") ||
             path.starts_with("/readyz/")) {
    // A restart mends a failed disk, if anything does, but not a removal from the cluster.
    const bool fails = path.starts_with("/livez") ? backend_.store().failed() : broken;
    response.reply(fails ? 503 : 200, kText, fails ? writable.error().message() + "\n" : "ok\n");
  } else if (path == "/metrics") {
    response.reply(200, "text/plain; version=0.0.4; charset=utf-8", metrics_.text());
  } else {
    response.reply(404, kJson, R"({"code":5,"error":"Not Found","message":"Not Found"})");
  }
}

}  // namespace skerry::rpc::etcd
