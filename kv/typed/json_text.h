#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/base/result.h"

namespace skerry::kv {

// JSON as Node::to_json() would give it, made without a tree.
struct CanonicalJson {
  // It takes and refuses what Node::from_json() does.
  static Result<CanonicalJson> of(std::string_view json);

  // Where an object's members lie in `members`, in the order of the text.
  struct Object {
    std::uint32_t first = 0;
    std::uint32_t count = 0;
  };
  struct Member {
    std::uint32_t name_size;  // With its quotes.
    std::uint32_t size;       // With its name.
    Object value;             // If it is one.
  };

  std::string text;
  Object outermost;
  std::vector<Member> members;
  std::size_t path_bytes = 0;  // At least those of the paths to all its parts.
  std::size_t values = 0;
};

// With its quotes.
void append_json_string(std::string_view text, std::string& out);

}  // namespace skerry::kv
