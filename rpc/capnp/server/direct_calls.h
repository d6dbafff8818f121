#pragma once

// Serves the calls that carry no capability straight from their messages. The RPC library's
// promises, tables and allocations cost 5 to 8 µs for each call, which is many times a put. The
// wire is the same, and all other calls, and any that are malformed, still go to the library.

#include <capnp/message.h>
#include <capnp/rpc.capnp.h>

#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

#include "net/capnp/stream.h"
#include "rpc/capnp/server/client_context.h"
#include "rpc/capnp/server/plain_puts.h"

namespace skerry::rpc::native {

// Only the library knows which Store a call's target is. So the first call on each goes there, and
// the Store that it reaches says so. Until the library has delivered every call on a Store that it
// has been given, all others follow them, which keeps the order of calls.
class DirectCalls final : public net::CapnpStream::Shortcut {
 public:
  explicit DirectCalls(const ClientContext& connection);
  ~DirectCalls() noexcept override = default;

  // The library has delivered a call to this client's Store.
  void on_delivered(const std::shared_ptr<const ClientContext>& client);

  Took offer(kj::ArrayPtr<const capnp::word> frame, capnp::ReaderOptions options) override;
  void rest() override;

 private:
  using Question = std::uint32_t;
  // An export, or the answer to a question with this bit set.
  using Target = std::uint64_t;
  static constexpr Target kAnswer = Target{1} << 32;
  static constexpr std::size_t kLittleBytes = 8192;

  static std::optional<Target> target_of(capnp::rpc::MessageTarget::Reader target);
  Took take(capnp::rpc::Message::Reader message);
  Took take_call(capnp::rpc::Call::Reader call);
  Took serve(const std::shared_ptr<const ClientContext>& client, capnp::rpc::Call::Reader call);
  void forget(Target target);
  void forget_all();
  void refuse(Question question, const char* reason);

  std::shared_ptr<ReplyWriter> writer_;
  std::shared_ptr<PlainPuts> puts_;
  std::uint64_t* count_;
  boost::unordered_flat_map<Target, std::weak_ptr<const ClientContext>> stores_;
  std::size_t frame_bytes_ = 0;  // Of the message that is on offer.
  std::size_t undelivered_ = 0;
  std::optional<Target> learning_;                  // Of the only call that is undelivered.
  boost::unordered_flat_set<Question> unfinished_;  // That have been served here.
  net::Charge charge_;
};

}  // namespace skerry::rpc::native
