#include <chrono>
#include <memory>
#include <utility>

#include "rpc/etcd/proto/health.pb.h"
#include "rpc/etcd/services/services.h"

namespace skerry::rpc::etcd {
namespace {

using grpc::health::v1::HealthCheckRequest;
using grpc::health::v1::HealthCheckResponse;

HealthCheckResponse health_of(const kv::Store& store) {
  HealthCheckResponse out;
  out.set_status(store.failed() || store.filling() ? HealthCheckResponse::NOT_SERVING
                                                   : HealthCheckResponse::SERVING);
  return out;
}

class HealthStream final : public Conversation {
 public:
  HealthStream(const Backend* backend, CallPtr call)
      : store_(&backend->store()),
        call_(std::move(call)),
        look_(backend->loop->task([this] { look(); })) {}

  void on_request(const Message& request) override {
    if (static_cast<const HealthCheckRequest&>(request).service().empty()) {
      look();
      return;
    }
    HealthCheckResponse out;
    out.set_status(HealthCheckResponse::SERVICE_UNKNOWN);
    call_->send(out);
  }

 private:
  void look() {
    if (const HealthCheckResponse now = health_of(*store_);
        std::exchange(told_, now.status()) != now.status()) {
      call_->send(now);
    }
    look_->after(std::chrono::seconds(1));
  }

  const kv::Store* store_;
  CallPtr call_;
  std::unique_ptr<net::Task> look_;
  HealthCheckResponse::ServingStatus told_ = HealthCheckResponse::UNKNOWN;
};

}  // namespace

void add_health_service(const Backend& backend, Methods& methods) {
  methods.add_unary<HealthCheckRequest>("/grpc.health.v1.Health/Check", "",
                                        [&backend](const auto& in, const CallPtr& call) {
                                          if (in.service().empty()) {
                                            call->reply(health_of(backend.store()));
                                          } else {
                                            call->finish({Code::kNotFound, "unknown service"});
                                          }
                                        });
  methods.set_vital("/grpc.health.v1.Health/Check");
  methods.add_conversation<HealthCheckRequest, HealthStream>("/grpc.health.v1.Health/Watch", "",
                                                             &backend);
}

}  // namespace skerry::rpc::etcd
