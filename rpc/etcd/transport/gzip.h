#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "rpc/etcd/transport/call.h"

namespace skerry::rpc::etcd {

// Inflates one or more gzip members. It stops as soon as they come to more than `max_bytes`.
Result<std::string, CallStatus> inflate_gzip(std::string_view bytes, std::size_t max_bytes);

}  // namespace skerry::rpc::etcd
