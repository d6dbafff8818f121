#pragma once

#include <capnp/message.h>
#include <capnp/rpc.capnp.h>

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>

#include "rpc/capnp/server/client_context.h"

namespace skerry::rpc::native {

inline capnp::rpc::Return::Builder init_return(capnp::MessageBuilder& message,
                                               std::uint32_t question) {
  capnp::rpc::Return::Builder answer = message.initRoot<capnp::rpc::Message>().initReturn();
  answer.setAnswerId(question);
  answer.setReleaseParamCaps(false);
  return answer;
}

// The reply to a plain put, which can be made that of another by setting its numbers.
class PlainPutReply {
 public:
  explicit PlainPutReply(api::Reply::Builder reply);

  void set(kv::Revision revision, const crdt::ChangeId& change);

 private:
  api::Header::Builder header_;
  api::ChangeId::Builder head_;
  capnp::Data::Builder hash_;
};

// One connection's plain puts, from their calls to their returns. Those that come together wait for
// the disk together, and one message serves for all returns. That takes two fifths off a put.
class PlainPuts : public std::enable_shared_from_this<PlainPuts> {
 public:
  explicit PlainPuts(const ClientContext& connection);

  // False, having done nothing, if the put is not plain or must wait.
  bool try_put(const ClientContext& client, std::uint32_t question, api::PutRequest::Reader put);
  // Call it after the last for now.
  void await_disk();

 private:
  struct Unsaved {
    std::uint32_t question;
    kv::Revision revision;
    crdt::ChangeId change;
  };

  static constexpr unsigned kReturnWords = 32;

  void answer(std::size_t count, bool durable);
  void refuse(std::uint32_t question);

  ClientContext connection_;
  std::deque<Unsaved> unsaved_;
  std::size_t unawaited_ = 0;  // The last so many of those.
  net::Charge charge_;

  capnp::MallocMessageBuilder message_{kReturnWords};
  capnp::rpc::Return::Builder return_ = init_return(message_, 0);
  PlainPutReply reply_{return_.initResults().getContent().initAs<api::Reply>()};
};

}  // namespace skerry::rpc::native
