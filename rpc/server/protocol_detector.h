#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "net/io/loop.h"
#include "rpc/client_session.h"

namespace skerry::rpc {

enum class Protocol : std::uint8_t { kCapnp, kHttp2, kHttp1, kUnknown };

// Waits for a new client's first bytes, and hands the connection on with those still unread.
// Either callback may destroy the session.
std::unique_ptr<ClientSession> detect_protocol(
    std::unique_ptr<net::Connection> connection,
    std::function<void(Protocol, std::unique_ptr<net::Connection>)> on_known,
    std::function<void()> on_closed);

}  // namespace skerry::rpc
