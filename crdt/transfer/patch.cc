#include "crdt/transfer/patch.h"

#include <algorithm>
#include <ranges>

#include "crdt/base/column.h"

namespace skerry::crdt {

std::optional<std::string> make_patch(std::string_view base, std::string_view value) {
  const std::size_t worthwhile = value.size() / 2;
  const auto front =
      static_cast<std::size_t>(std::ranges::mismatch(base, value).in1 - base.begin());
  base.remove_prefix(front);
  value.remove_prefix(front);
  const auto back = static_cast<std::size_t>(
      std::mismatch(base.rbegin(), base.rend(), value.rbegin(), value.rend()).first -
      base.rbegin());
  base.remove_suffix(back);
  value.remove_suffix(back);

  ByteWriter out;
  out.varint(front);
  out.varint(back);
  write_block(value, out, base);
  return out.size() <= worthwhile ? std::optional(out.take()) : std::nullopt;
}

std::optional<std::string> apply_patch(std::string_view base, std::string_view patch,
                                       std::size_t max_bytes) {
  ByteReader in(patch);
  const std::uint64_t front = in.varint();
  const std::uint64_t back = in.varint();
  if (front > base.size() || back > base.size() - front || front + back > max_bytes) {
    return std::nullopt;
  }
  std::string storage;
  const std::string_view middle = read_block(in, max_bytes - front - back, storage,
                                             base.substr(front, base.size() - front - back));
  if (!in.finished()) {
    return std::nullopt;
  }
  return std::string(base.substr(0, front)).append(middle).append(base.substr(base.size() - back));
}

bool PatchLuck::is_worth_trying() {
  const bool tries = to_skip_ == 0;
  to_skip_ -= tries ? 0 : 1;
  return tries;
}

void PatchLuck::note(bool succeeded) {
  constexpr unsigned kFailuresPerSkip = 4;
  constexpr unsigned kMostSkips = 16;
  failures_ = succeeded ? 0 : std::min(failures_ + 1, kFailuresPerSkip * kMostSkips);
  to_skip_ = failures_ / kFailuresPerSkip;
}

}  // namespace skerry::crdt
