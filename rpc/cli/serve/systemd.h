#pragma once

#include <string_view>

namespace skerry::cli {

// Sends a state such as READY=1 to the socket in NOTIFY_SOCKET, if there is one. It never waits,
// and only logs a failure.
void notify_systemd(std::string_view state);

}  // namespace skerry::cli
