#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kv/api/request.h"

namespace skerry::cli {

struct KeyFile {
  // Takes JSON Lines of {"key", "value"} as `skerry export` writes them, the same objects in an
  // array or spread over lines, and any number of outputs of `etcdctl get -w json` or `skerry get
  // --json`. It refuses a file that shows itself to lack keys or values. An error names the line.
  //
  // An output in which no key has a value is what --keys-only gives, so it needs `all_empty`.
  static Result<KeyFile> parse(std::string_view text, bool all_empty = false);

  std::vector<kv::KeyValue> keys;  // Each once. Of their numbers, only the creation is read.
  std::optional<kv::Revision> etcd_revision;  // The latest, if any of it came from etcd.
  std::vector<std::string> notes;             // On what was passed over; safe for a terminal.
};

}  // namespace skerry::cli
