#pragma once

#include <memory>

#include "net/node.h"
#include "rpc/capnp/encoding/encoding.h"
#include "rpc/capnp/server/call_order.h"
#include "rpc/capnp/server/reply_writer.h"

namespace skerry::rpc::native {

class DirectCalls;

// One client at one node: what the capabilities that it holds have in common.
struct ClientContext {
  kv::Store& store() const { return node->store(); }
  const std::shared_ptr<net::MemoryAccount>& account() const { return caller.account; }

  net::Loop* loop;
  net::Node* node;
  kv::Caller caller;
  std::shared_ptr<CallOrder> order;
  std::shared_ptr<ReplyWriter> writer;
  std::weak_ptr<DirectCalls> direct{};
};

inline void write(const kv::Refusal& refusal, api::Error::Builder out) {
  static_assert(static_cast<int>(api::Error::Code::NO_SPACE) ==
                static_cast<int>(kv::Refusal::Class::kNoSpace));
  out.setCode(static_cast<api::Error::Code>(refusal.classify()));
  out.setMessage(refusal.message());
}

api::Store::Client serve_store(ClientContext client);

}  // namespace skerry::rpc::native
