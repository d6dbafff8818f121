#include "rpc/etcd/transport/call.h"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>

#include <cstddef>

#include "crdt/base/check.h"

namespace skerry::rpc::etcd {

Method& Methods::add(const std::string& path, const std::string& route,
                     std::shared_ptr<Message> request) {
  const std::size_t slash = path.rfind('/');
  Method& method = all_.emplace_back(Method{.request = std::move(request),
                                            .service = path.substr(1, slash - 1),
                                            .name = path.substr(slash + 1)});
  const auto* declared = google::protobuf::DescriptorPool::generated_pool()->FindMethodByName(
      method.service + "." + method.name);
  check(declared != nullptr && declared->input_type() == method.request->GetDescriptor(),
        "a method is as its .proto file declares it");
  method.streams_in = declared->client_streaming();
  method.streams_out = declared->server_streaming();
  by_path_[path] = &method;
  if (!route.empty()) {
    by_route_[route] = &method;
  }
  return method;
}

const Method* Methods::by_path(const std::string& path) const {
  const auto found = by_path_.find(path);
  return found == by_path_.end() ? nullptr : found->second;
}

const Method* Methods::by_route(const std::string& route) const {
  const auto found = by_route_.find(route);
  return found == by_route_.end() ? nullptr : found->second;
}

}  // namespace skerry::rpc::etcd
