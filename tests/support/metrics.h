#pragma once

#include <string>

#include "tests/support/http.h"
#include "tests/support/process.h"
#include "tests/support/servers.h"

namespace skerry::test {

inline std::string page_of(const Server& node) { return http(node.port(), "/metrics").body; }

// Whether the node's metrics come to hold those words.
inline bool comes_to_serve(const Server& node, const std::string& words) {
  return eventually([&] { return page_of(node).find(words) != std::string::npos; });
}

}  // namespace skerry::test
