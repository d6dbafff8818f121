#pragma once

#include <algorithm>
#include <cstddef>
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
  static_assert(static_cast<int>(api::Error::Code::CHANGED) ==
                static_cast<int>(kv::Refusal::Class::kChanged));
  static_assert(static_cast<int>(api::Error::Effect::MADE) ==
                static_cast<int>(kv::WriteEffect::kMade));
  out.setCode(static_cast<api::Error::Code>(refusal.classify()));
  out.setMessage(refusal.message());
  out.setEffect(static_cast<api::Error::Effect>(refusal.effect));
}

// A message has room for the largest write and its framing, and for a batch of small ones.
inline std::size_t max_message_bytes(const kv::Limits& limits) {
  constexpr std::size_t kMiB = std::size_t{1} << 20;
  return std::max(16 * kMiB, limits.max_request_bytes + kMiB);
}

api::Store::Client serve_store(ClientContext client);

}  // namespace skerry::rpc::native
