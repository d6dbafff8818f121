#pragma once

namespace skerry::rpc {

inline constexpr const char* kVersion = "0.2.0";

}  // namespace skerry::rpc
