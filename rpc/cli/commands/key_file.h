#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "kv/api/request.h"

namespace skerry::cli {

struct KeyFile {
  // Takes JSON Lines of {"key", "value"} as `skerry export` writes them, the same objects in an
  // array or spread over lines, and the output of `etcdctl get -w json` or `skerry get --json`. An
  // error names the line.
  static Result<KeyFile> parse(std::string_view text);

  std::vector<kv::PutRequest> puts;
  std::size_t leased = 0;  // Of those, how many had a lease.
};

}  // namespace skerry::cli
