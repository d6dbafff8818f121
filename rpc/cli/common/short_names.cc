#include "rpc/cli/common/short_names.h"

#include <algorithm>
#include <iterator>

namespace skerry::cli {

void ShortNames::expect(const crdt::Heads& heads) {
  for (const crdt::ChangeId& head : heads) {
    expect(head.hash);
  }
}

std::string ShortNames::of(const crdt::Hash& hash) {
  const std::string hex = hash.hex();
  const auto digits_to_differ = [&](const crdt::Hash& other) {
    const std::string other_hex = other.hex();
    return static_cast<std::size_t>(std::ranges::mismatch(hex, other_hex).in1 - hex.begin()) + 1;
  };
  const auto entry = digits_.try_emplace(hash, 0).first;
  // In order, the hashes most like it are its neighbours.
  if (const auto next = std::next(entry); entry->second == 0) {
    entry->second = std::max(
        {least_digits_, entry == digits_.begin() ? 0 : digits_to_differ(std::prev(entry)->first),
         next == digits_.end() ? 0 : digits_to_differ(next->first)});
  }
  return hex.substr(0, entry->second);
}

std::string ShortNames::of(const crdt::Heads& heads) {
  expect(heads);
  std::string text;
  for (const crdt::ChangeId& head : heads) {
    text += (text.empty() ? "" : ",") + of(head.hash);
  }
  return text;
}

}  // namespace skerry::cli
