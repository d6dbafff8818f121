#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "net/io/printable.h"

namespace skerry::cli {

// What an import has done, and what it has not.
struct ImportReport {
  std::size_t keys = 0;
  std::size_t leases = 0;
  std::size_t roles = 0;
  std::size_t users = 0;
  std::size_t refused_keys = 0;
  std::vector<std::string> notes{};  // Sentences, safe for a terminal.
};

// A key or a name in a message.
inline std::string in_quotes(std::string_view name) {
  constexpr std::size_t kMaxBytes = 200;
  return '"' + net::printable(name.substr(0, kMaxBytes)) +
         (name.size() > kMaxBytes ? "...\"" : "\"");
}

}  // namespace skerry::cli
