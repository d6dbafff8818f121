#pragma once

#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>

#include <array>
#include <memory>
#include <stdexcept>
#include <string>

#include "rpc/etcd/proto/auth.pb.h"
#include "rpc/etcd/proto/cluster.pb.h"
#include "rpc/etcd/proto/election.pb.h"
#include "rpc/etcd/proto/health.pb.h"
#include "rpc/etcd/proto/lease.pb.h"
#include "rpc/etcd/proto/lock.pb.h"
#include "rpc/etcd/proto/maintenance.pb.h"
#include "rpc/etcd/proto/watch.pb.h"
#include "tests/support/grpc_client.h"

namespace skerry::test {

// The linker leaves out a file of messages of which none is named.
inline const google::protobuf::DescriptorPool& etcd_descriptors() {
  static const std::array named{etcdserverpb::Member::descriptor(),
                                etcdserverpb::LeaseGrantRequest::descriptor(),
                                etcdserverpb::AlarmRequest::descriptor(),
                                etcdserverpb::WatchRequest::descriptor(),
                                grpc::health::v1::HealthCheckRequest::descriptor(),
                                v3lockpb::LockRequest::descriptor(),
                                v3electionpb::CampaignRequest::descriptor()};
  return *named.front()->file()->pool();
}

// Any of etcd's calls, by its name and with its request in protobuf's text format.
struct AnyCall {
  // `name` is as in etcdserverpb.KV.Put.
  AnyCall(const std::string& name, const std::string& text) {
    const auto* method = etcd_descriptors().FindMethodByName(name);
    if (method == nullptr) {
      throw std::runtime_error("there is no method " + name);
    }
    auto* factory = google::protobuf::MessageFactory::generated_factory();
    path = "/" + method->service()->full_name() + "/" + method->name();
    request.reset(factory->GetPrototype(method->input_type())->New());
    response.reset(factory->GetPrototype(method->output_type())->New());
    if (!google::protobuf::TextFormat::ParseFromString(text, request.get())) {
      throw std::runtime_error("not a request of " + name + ": " + text);
    }
  }

  std::string path;
  std::unique_ptr<google::protobuf::Message> request;
  std::unique_ptr<google::protobuf::Message> response;
};

// Sets the client's token, and returns the status.
inline std::string log_in(GrpcClient& client, const std::string& user,
                          const std::string& password) {
  etcdserverpb::AuthenticateResponse response;
  client.token.clear();
  std::string status = client.call(
      "/etcdserverpb.Auth/Authenticate",
      parse<etcdserverpb::AuthenticateRequest>("name: '" + user + "' password: '" + password + "'"),
      response);
  client.token = response.token();
  return status;
}

}  // namespace skerry::test
