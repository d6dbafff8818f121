#pragma once

#include <capnp/message.h>
#include <capnp/rpc.capnp.h>
#include <capnp/serialize.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>

#include "net/capnp/frames.h"
#include "rpc/capnp/encoding/encoding.h"
#include "tests/support/socket.h"

namespace skerry::test {

// Cap'n Proto's RPC message by message, so that a test chooses each size and reads when it likes.
class CapnpSocket {
 public:
  // The ordinals in skerry.capnp.
  enum Method : std::uint8_t {
    kRange = 0,
    kPut = 1,
    kTxn = 3,
    kBatch = 4,
    kWatch = 5,
    kKeepAlive = 10
  };

  explicit CapnpSocket(std::uint16_t port) : socket_(port) {
    capnp::MallocMessageBuilder message;
    message.initRoot<capnp::rpc::Message>().initBootstrap().setQuestionId(0);
    socket_.send(bytes_of(message));
  }

  // The next call on the Store, in one segment if its words are no more than `words`.
  template <typename Params>
  std::string frame(Method method, const auto& fill, unsigned words = 1024,
                    const std::function<void(capnp::rpc::Call::Builder)>& edit = {}) const {
    capnp::MallocMessageBuilder message(words);
    capnp::rpc::Call::Builder call = message.initRoot<capnp::rpc::Message>().initCall();
    call.setQuestionId(asked_ + 1);
    call.initTarget().initPromisedAnswer().setQuestionId(0);
    call.setInterfaceId(capnp::typeId<api::Store>());
    call.setMethodId(method);
    fill(call.initParams().getContent().initAs<Params>());
    if (edit) {
      edit(call);
    }
    return bytes_of(message);
  }

  // Returns the number of the question.
  std::uint32_t send(const std::string& frame) {
    socket_.send(frame);
    return ++asked_;
  }

  void finish(std::uint32_t question) {
    capnp::MallocMessageBuilder message;
    message.initRoot<capnp::rpc::Message>().initFinish().setQuestionId(question);
    socket_.send(bytes_of(message));
  }

  // The words of its error: empty for success, and "closed" if the connection ends first.
  template <typename Results>
  std::string failure_of(std::uint32_t question) {
    while (!is_answered(question)) {
      if (!receive_message()) {
        return "closed";
      }
    }
    auto reader = net::read_frame(answers_.at(question), {.nestingLimit = 128}, nullptr);
    const capnp::rpc::Return::Reader answer = reader->getRoot<capnp::rpc::Message>().getReturn();
    if (answer.isException()) {
      return answer.getException().getReason();
    }
    const auto results = answer.getResults().getContent().getAs<Results>();
    return results.hasError() ? results.getError().getMessage().cStr() : "";
  }

  bool is_answered(std::uint32_t question) const { return answers_.contains(question); }

  // The size of the next message, of which little is read.
  std::size_t next_message_bytes() {
    constexpr std::size_t kLongestHeaderBytes = 4096;
    while (incoming_.size() < std::min(net::frame_bytes(incoming_), kLongestHeaderBytes) &&
           receive_more()) {
    }
    return net::frame_bytes(incoming_);
  }

  // False if the connection has ended.
  bool receive_message() {
    while (incoming_.size() < net::frame_bytes(incoming_)) {
      if (!receive_more()) {
        return false;
      }
    }
    const std::string frame = incoming_.substr(0, net::frame_bytes(incoming_));
    incoming_.erase(0, frame.size());
    auto reader = net::read_frame(frame, {}, nullptr);
    if (const auto message = reader->getRoot<capnp::rpc::Message>(); message.isReturn()) {
      answers_[message.getReturn().getAnswerId()] = frame;
    }
    return true;
  }

 private:
  static std::string bytes_of(capnp::MessageBuilder& message) {
    return net::frame_of(message.getSegmentsForOutput(), 0);
  }

  bool receive_more() {
    const std::string more = socket_.receive();
    incoming_ += more;
    return !more.empty();
  }

  Socket socket_;
  std::uint32_t asked_ = 0;
  std::string incoming_;
  std::map<std::uint32_t, std::string> answers_;
};

inline void write_txn(const kv::Request& request, api::TxnRequest::Builder out) {
  const auto& txn = std::get<kv::TxnRequest>(request.op);
  for (api::Compare::Builder compare : out.initCompares(net::length_of(txn.compares))) {
    compare.getKeys().setKey(net::data_of("absent"));
  }
  rpc::native::write_all(txn.success, out.initSuccess(net::length_of(txn.success)));
  rpc::native::write_all(txn.failure, out.initFailure(net::length_of(txn.failure)));
}

// Makes a call wait for as long as it may.
inline void wait_for_unknown_heads(api::Options::Builder options) {
  net::write_ids(crdt::Heads{{crdt::Hash::of("unknown"), {9, crdt::ActorId{9}}}},
                 options.initAfter(1));
  options.setTimeoutMillis(600'000);
}

}  // namespace skerry::test
