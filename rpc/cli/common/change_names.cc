#include "rpc/cli/common/change_names.h"

#include <spdlog/fmt/fmt.h>

#include <charconv>
#include <cstddef>
#include <cstdint>

namespace skerry::cli {
namespace {

template <typename Number>
bool parse_number(std::string_view text, int base, Number& number) {
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, base);
  return error == std::errc() && end == text.data() + text.size();
}

}  // namespace

std::string full_names(const crdt::Heads& heads) {
  std::string text;
  for (const crdt::ChangeId& head : heads) {
    text += fmt::format("{}{}.{}.{:016x}", text.empty() ? "" : ",", head.hash.hex(),
                        head.stamp.time, static_cast<std::uint64_t>(head.stamp.actor));
  }
  return text;
}

std::optional<crdt::ChangeId> parse_full_name(std::string_view name) {
  constexpr std::size_t kHashDigits = 2 * crdt::Hash::kBytes;
  const std::size_t last_dot = name.rfind('.');
  if (name.find('.') != kHashDigits || last_dot == kHashDigits) {
    return std::nullopt;
  }
  crdt::ChangeId id;
  std::uint64_t actor = 0;
  bool is_valid =
      parse_number(name.substr(kHashDigits + 1, last_dot - kHashDigits - 1), 10, id.stamp.time) &&
      parse_number(name.substr(last_dot + 1), 16, actor);
  for (std::size_t i = 0; i < crdt::Hash::kBytes; ++i) {
    is_valid &= parse_number(name.substr(2 * i, 2), 16, id.hash.bytes.at(i));
  }
  id.stamp.actor = crdt::ActorId{actor};
  return is_valid ? std::optional(id) : std::nullopt;
}

}  // namespace skerry::cli
