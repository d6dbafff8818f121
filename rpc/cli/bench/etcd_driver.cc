#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

#include "rpc/cli/bench/driver.h"
#include "rpc/cli/common/grpc_connection.h"
#include "rpc/etcd/proto/kv.pb.h"

namespace skerry::cli {
namespace {

// Of a reply it reads only the status.
class EtcdDriver final : public Driver {
 public:
  EtcdDriver(net::Loop& loop, std::unique_ptr<net::Connection> connection,
             const net::Address& address, bool serializable)
      : connection_(loop, std::move(connection), address), serializable_(serializable) {}

  void send(const kv::Request& request, Done done) override {
    const auto [method, message] = encode(request);
    connection_.call({method, message}, [done = std::move(done)](const GrpcReply& reply) {
      done(reply ? "" : reply.failure);
    });
  }

 private:
  std::pair<std::string_view, std::string> encode(const kv::Request& request) const {
    if (const auto* put = std::get_if<kv::PutRequest>(&request.op)) {
      etcdserverpb::PutRequest out;
      out.set_key(put->key);
      out.set_value(put->value);
      return {"/etcdserverpb.KV/Put", out.SerializeAsString()};
    }
    if (const auto* range = std::get_if<kv::RangeRequest>(&request.op)) {
      etcdserverpb::RangeRequest out;
      out.set_key(range->range.begin);
      out.set_range_end(range->range.end ? "" : std::string(1, '\0'));
      out.set_limit(range->limit);
      out.set_serializable(serializable_);
      return {"/etcdserverpb.KV/Range", out.SerializeAsString()};
    }
    if (const auto* erase = std::get_if<kv::DeleteRequest>(&request.op)) {
      etcdserverpb::DeleteRangeRequest out;
      out.set_key(erase->range.begin);
      return {"/etcdserverpb.KV/DeleteRange", out.SerializeAsString()};
    }
    return {"/grpc.health.v1.Health/Check", ""};
  }

  GrpcConnection connection_;
  bool serializable_;
};

}  // namespace

std::unique_ptr<Driver> drive_etcd(net::Loop& loop, std::unique_ptr<net::Connection> connection,
                                   const net::Address& address, bool serializable) {
  return std::make_unique<EtcdDriver>(loop, std::move(connection), address, serializable);
}

}  // namespace skerry::cli
