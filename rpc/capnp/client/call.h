#pragma once

#include <capnp/message.h>
#include <capnp/rpc.capnp.h>
#include <capnp/schema.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <variant>

#include "net/io/loop.h"
#include "rpc/capnp/client/client.h"
#include "rpc/capnp/encoding/encoding.h"

namespace skerry::rpc::native {

template <typename T = std::monostate>
using Outcome = Client::Outcome<T>;
using Failure = Client::Failure;

class Connection;

// A Store, a Watch or a Backup at the node. It is good on one connection only.
struct Capability {
  std::weak_ptr<Connection> connection;
  std::uint32_t id;
};

// How a call is to be made.
struct Terms {
  bool writes = false;
  bool repeats = true;  // It is sent once more if its connection is lost.
  // It is the library's own. So it is not the one to tell the program of lost writes, and a move
  // to another node does not wait for it.
  bool is_background = false;
  std::size_t copies = 0;
  crdt::Heads after{};
  net::Duration wait{};  // How long the node may hold it, for `after`, for `copies` or for events.
  net::Duration extra_wait{};  // How much longer it may do so without being asked to.
  std::shared_ptr<const Capability> target{};  // Null for the connection's Store.
  std::size_t bytes = 0;                       // About those of its keys and values.

  net::Duration longest_wait() const { return wait + extra_wait; }
};

// What comes with a call's results.
struct Answered {
  Failure failure_in(api::Error::Reader error, api::Header::Reader header) const {
    const auto code = static_cast<Failure::Code>(error.getCode());
    const auto effect = static_cast<Failure::Effect>(error.getEffect());
    *has_failed_disk |= code == Failure::kDiskFailed;
    return {code, error.getMessage(), effect,
            effect == Failure::Effect::kMade ? read(header).heads : crdt::Heads()};
  }

  // Takes note of where the node stands.
  std::function<void(api::Header::Reader)> saw;
  // The one in the results. It is released when the last copy goes, on any thread.
  std::function<std::shared_ptr<const Capability>()> capability;
  bool* has_failed_disk;  // The connection's.
};

// A call as the message that is sent, so any thread can make one and it can be sent again.
struct Call {
  explicit Call(Terms given)
      : terms(std::move(given)),
        message(static_cast<unsigned>(kSpareWords + std::min(terms.bytes, kMostFirstBytes) / 8)) {}

  static constexpr std::size_t kSpareWords = 48;
  static constexpr std::size_t kMostFirstBytes = std::size_t{64} << 20;

  Terms terms;
  capnp::MallocMessageBuilder message;
  capnp::rpc::Call::Builder wire = message.initRoot<capnp::rpc::Message>().initCall();
  // Gives the failure in the results, if there is one. Throws kj::Exception if they are malformed.
  std::function<Outcome<>(capnp::AnyPointer::Reader results, const Answered&)> take;
};

// Such as &api::Store::Client::putRequest. It stands only for the method and its types.
template <typename Remote, typename Params, typename Results>
using Method = capnp::Request<Params, Results> (Remote::*)(kj::Maybe<capnp::MessageSize>);

// No two methods of an interface have the same parameters.
template <typename Interface, typename Params>
std::uint16_t ordinal_of() {
  const auto methods = capnp::Schema::from<Interface>().getMethods();
  std::uint16_t ordinal = 0;
  while (methods[ordinal].getParamType() != capnp::Schema::from<Params>()) {
    ++ordinal;
  }
  return ordinal;
}

// A watch that has no events may stand in the future.
inline bool tells_where_node_is(api::WatchReply::Reader reply) {
  return reply.isEvents() && reply.getEvents().size() > 0;
}
bool tells_where_node_is(const auto& /*results*/) { return true; }

// `fill` sets the parameters, and throws kj::Exception if the schema cannot say them. `take` is
// given results that hold no error, and the Answered.
template <typename Remote, typename Params, typename Results, typename Fill, typename Take>
std::shared_ptr<Call> make_call(Method<Remote, Params, Results> /*method*/, Terms given,
                                const Fill& fill, Take take) {
  static const std::uint16_t ordinal = ordinal_of<typename Remote::Calls, Params>();
  auto call = std::make_shared<Call>(std::move(given));
  call->wire.setInterfaceId(capnp::typeId<typename Remote::Calls>());
  call->wire.setMethodId(ordinal);
  auto params = call->wire.initParams().getContent().template initAs<Params>();
  fill(params);
  if constexpr (requires { params.getOptions(); }) {
    if (const Terms& terms = call->terms;
        terms.copies > 1 || !terms.after.empty() || terms.wait.count() > 0) {
      api::Options::Builder options = params.getOptions();
      options.setCopies(
          static_cast<std::uint16_t>(std::min<std::size_t>(terms.copies, UINT16_MAX)));
      net::write_ids(terms.after, options.initAfter(net::length_of(terms.after)));
      options.setTimeoutMillis(
          static_cast<std::uint32_t>(std::min<std::int64_t>(terms.wait.count(), UINT32_MAX)));
    }
  }
  call->take = [take = std::move(take)](capnp::AnyPointer::Reader any,
                                        const Answered& answered) mutable -> Outcome<> {
    const auto results = any.getAs<Results>();
    if constexpr (requires { results.hasError(); }) {
      if (tells_where_node_is(results)) {
        answered.saw(results.getHeader());
      }
      if (results.hasError()) {
        return answered.failure_in(results.getError(), results.getHeader());
      }
    }
    return take(results, answered);
  };
  return call;
}

inline constexpr auto kNoParams = [](auto /*params*/) {};

}  // namespace skerry::rpc::native
