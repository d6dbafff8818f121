#include "kv/typed/list_diff.h"

#include <algorithm>
#include <span>

namespace skerry::kv {
namespace {

using Matches = std::vector<std::optional<std::size_t>>;

// 0 for items that are not to be paired. Another scalar in a scalar's place is an edit of it.
std::size_t likeness(const Node& a, const Node& b) {
  constexpr std::size_t kSame = 1000;
  if (a.kind != b.kind) {
    return 0;
  }
  if (a == b) {
    return kSame;
  }
  const auto shared = std::ranges::count_if(a.members, [&](const auto& member) {
    const Node* other = b.find(member.first);
    return other != nullptr && *other == member.second;
  });
  return 1 + static_cast<std::size_t>(shared) * (kSame - 1) /
                 std::max({a.members.size(), b.members.size(), std::size_t{1}});
}

void align(std::span<const Node> before, std::span<const Node> after, std::size_t offset,
           Matches& matches) {
  const std::size_t width = after.size() + 1;
  std::vector<std::size_t> best((before.size() + 1) * width);  // Of the items from there on.
  for (std::size_t i = before.size(); i-- > 0;) {
    for (std::size_t j = after.size(); j-- > 0;) {
      best[i * width + j] =
          std::max({best[(i + 1) * width + j], best[i * width + j + 1],
                    best[(i + 1) * width + j + 1] + likeness(before[i], after[j])});
    }
  }
  for (std::size_t i = 0, j = 0; i < before.size() && j < after.size();) {
    const std::size_t score = likeness(before[i], after[j]);
    if (score > 0 && best[i * width + j] == best[(i + 1) * width + j + 1] + score) {
      matches[offset + j++] = offset + i++;
    } else if (best[i * width + j] == best[(i + 1) * width + j]) {
      ++i;
    } else {
      ++j;
    }
  }
}

}  // namespace

Matches match_items(const std::vector<Node>& before, const std::vector<Node>& after) {
  constexpr std::size_t kMaxComparisons = 65536;
  Matches matches(after.size());
  const std::size_t shorter = std::min(before.size(), after.size());
  std::size_t head = 0;
  for (; head < shorter && before[head] == after[head]; ++head) {
    matches[head] = head;
  }
  std::size_t tail = 0;
  for (;
       head + tail < shorter && before[before.size() - 1 - tail] == after[after.size() - 1 - tail];
       ++tail) {
    matches[after.size() - 1 - tail] = before.size() - 1 - tail;
  }

  const auto old_middle = std::span(before).subspan(head, before.size() - head - tail);
  const auto new_middle = std::span(after).subspan(head, after.size() - head - tail);
  if (old_middle.size() * new_middle.size() <= kMaxComparisons) {
    align(old_middle, new_middle, head, matches);
  } else {
    for (std::size_t i = head; i + tail < shorter; ++i) {
      matches[i] = i;
    }
  }
  return matches;
}

}  // namespace skerry::kv
