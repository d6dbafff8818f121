#pragma once

// A value spelled as its difference from the one that it replaces. See docs/formats.md.

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace skerry::crdt {

// None unless it saves at least half of `value`.
std::optional<std::string> make_patch(std::string_view base, std::string_view value);

// None if the patch is damaged, does not fit `base`, or makes more than `max_bytes`.
std::optional<std::string> apply_patch(std::string_view base, std::string_view patch,
                                       std::size_t max_bytes);

// Finding a base and comparing with it costs more than sending a value whole over a fast link. So
// while patches keep failing, they are tried less and less often.
class PatchLuck {
 public:
  bool is_worth_trying();
  void note(bool succeeded);

 private:
  unsigned failures_ = 0;
  unsigned to_skip_ = 0;
};

}  // namespace skerry::crdt
