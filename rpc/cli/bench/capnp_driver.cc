#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "rpc/capnp/encoding/encoding.h"
#include "rpc/capnp/rpc_connection.h"
#include "rpc/cli/bench/driver.h"

namespace skerry::cli {
namespace {

class CapnpDriver final : public Driver, private kj::TaskSet::ErrorHandler {
 public:
  CapnpDriver(net::Loop& loop, std::unique_ptr<net::Connection> connection, std::size_t batch)
      : rpc_(std::in_place, std::move(connection), [this](const std::string&) { rpc_.reset(); }),
        store_(rpc_->bootstrap()),
        batch_(batch),
        flush_(loop.task([this] { flush(); })) {}
  ~CapnpDriver() noexcept override = default;

  void send(const kv::Request& request, Done done) override {
    const auto* put = std::get_if<kv::PutRequest>(&request.op);
    if (batch_ == 1 && put != nullptr) {
      auto call = store_.putRequest(
          capnp::MessageSize{16 + (put->key.size() + put->value.size()) / sizeof(capnp::word), 0});
      call.setKey(net::data_of(put->key));
      call.setValue(net::data_of(put->value));
      calls_.add(call.send().then([done](api::Reply::Reader reply) { done(failure_in(reply)); },
                                  on_exception({done})));
      return;
    }
    if (!std::holds_alternative<kv::TxnRequest>(request.op)) {
      requests_.push_back(request);
    }
    waiting_.push_back(std::move(done));
    if (waiting_.size() == batch_) {
      flush();
    } else {
      flush_->soon();
    }
  }

 private:
  static std::string failure_in(api::Reply::Reader reply) {
    return reply.isError() ? reply.getError().getMessage() : "";
  }

  static std::function<void(const kj::Exception&)> on_exception(std::vector<Done> waiting) {
    return [waiting = std::move(waiting)](const kj::Exception& thrown) {
      std::ranges::for_each(waiting,
                            [&](const Done& done) { done(thrown.getDescription().cStr()); });
    };
  }

  void flush() {
    if (waiting_.empty()) {
      return;
    }
    auto call = store_.batchRequest(capnp::MessageSize{8 + 24 * requests_.size(), 0});
    rpc::native::write_all(requests_, call.initRequests(net::length_of(requests_)));
    requests_.clear();
    const std::vector<Done> waiting = std::exchange(waiting_, {});
    auto answer = [waiting](api::Store::BatchResults::Reader results) {
      const auto replies = results.getReplies();
      for (unsigned i = 0; i < waiting.size(); ++i) {
        waiting[i](i < replies.size() ? failure_in(replies[i]) : "");
      }
    };
    calls_.add(call.send().then(kj::mv(answer), on_exception(waiting)));
  }

  void taskFailed(kj::Exception&& exception) override {
    kj::throwFatalException(kj::mv(exception));
  }

  std::optional<rpc::native::RpcConnection> rpc_;
  api::Store::Client store_;
  std::size_t batch_;
  std::unique_ptr<net::Task> flush_;
  std::vector<kv::Request> requests_;
  std::vector<Done> waiting_;
  kj::TaskSet calls_{*this};
};

}  // namespace

std::unique_ptr<Driver> drive_capnp(net::Loop& loop, std::unique_ptr<net::Connection> connection,
                                    std::size_t batch) {
  return std::make_unique<CapnpDriver>(loop, std::move(connection), batch);
}

}  // namespace skerry::cli
