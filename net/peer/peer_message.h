#pragma once

// The messages of peer.capnp as plain values.

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "crdt/base/result.h"
#include "crdt/sync.h"
#include "kv/format/news.h"
#include "net/io/loop.h"

namespace skerry::net {

struct Ping {};

struct ClockReading {
  kv::WallTime time;
};

struct Hello {
  kv::ClusterId cluster{};
  kv::MemberId member{};
  std::string name;
  crdt::ActorId incarnation{};
  kv::ModelKind model = kv::ModelKind::kDismerge;
  bool takes_news = false;
  kv::Origins origins{};
  bool settled = false;
  bool filling = false;
  std::vector<std::uint64_t> merges_with{};
  std::vector<std::string> peer_urls{};
  kv::Format format = kv::Format::kNewest;
  Duration timeout{};
};

struct PeerRefusal {
  std::string reason;
  bool removed = false;
};

using PeerVerdict = Result<std::monostate, PeerRefusal>;

struct Join {
  std::string name;
  std::vector<std::string> peer_urls;
  kv::Format format = kv::Format::kNewest;
};

struct Welcome {
  kv::Identity identity;
};

using PeerMessage = std::variant<Ping, Hello, PeerRefusal, crdt::SyncMessage, Join, Welcome,
                                 kv::News, ClockReading>;

// What each end sends first: these bytes, and the version of the protocol in one more.
inline constexpr std::string_view kPeerMagic = "skerryp";
inline constexpr char kPeerVersion = 1;
inline constexpr std::size_t kPrefaceBytes = kPeerMagic.size() + 1;

void write_preface(Connection& out);
// `bytes` are at least kPrefaceBytes.
Status check_preface(std::string_view bytes);

// Greetings are in the first, and so is all that release 0.1.0 says.
enum class Framing : std::uint8_t { kCapnp, kBrief };

// Returns its size.
std::size_t write_peer_message(const PeerMessage& message, Connection& out,
                               Framing framing = Framing::kCapnp);
// Of the message that `bytes` start with, or a lower bound if that does not show yet.
std::size_t peer_message_bytes(std::string_view bytes, Framing framing);
Result<PeerMessage> read_peer_message(std::string_view frame, Framing framing = Framing::kCapnp);

}  // namespace skerry::net
