#pragma once

// The messages of peer.capnp as plain values.

#include <cstdint>
#include <string>
#include <string_view>
#include <variant>

#include "crdt/result.h"
#include "crdt/sync.h"
#include "kv/identity.h"
#include "net/loop.h"

namespace skerry::net {

struct Ping {};

struct Hello {
  kv::ClusterId cluster{};
  kv::MemberId member{};
  std::string name;
  crdt::ActorId incarnation{};
};

struct PeerRefusal {
  std::string reason;
};

using PeerMessage = std::variant<Ping, Hello, PeerRefusal, crdt::SyncMessage>;

void write_peer_message(const PeerMessage& message, Connection& out);
Result<PeerMessage> read_peer_message(std::string_view frame);

}  // namespace skerry::net
