#pragma once

namespace skerry::rpc {

inline constexpr const char* kVersion = "0.1.0";

}  // namespace skerry::rpc
