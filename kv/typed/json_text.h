#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "crdt/base/result.h"

namespace skerry::kv {

// JSON as Node::to_json() would give it, made without a tree.
struct CanonicalJson {
  // It takes and refuses what Node::from_json() does.
  static Result<CanonicalJson> of(std::string_view json);

  std::string text;
  std::size_t values = 0;
  std::size_t longest_path = 0;  // At least the bytes of the longest path to one of its parts.
};

// With its quotes.
void append_json_string(std::string_view text, std::string& out);

}  // namespace skerry::kv
