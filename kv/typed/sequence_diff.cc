#include "kv/typed/sequence_diff.h"

#include <algorithm>
#include <boost/unordered/unordered_flat_map.hpp>
#include <functional>
#include <span>
#include <utility>

namespace skerry::kv {
namespace {

using Indexes = std::span<const std::size_t>;

// Pairs the equal numbers in gaps, by the fewest inserts, removals and replacements.
class GapAligner {
 public:
  GapAligner(const std::vector<std::uint64_t>& before, const std::vector<std::uint64_t>& after,
             Partners& partners)
      : before_(&before), after_(&after), partners_(&partners) {}

  void align(Indexes before, Indexes after) {
    for (; !before.empty() && !after.empty() && pair(before.front(), after.front());
         after = after.subspan(1)) {
      before = before.subspan(1);
    }
    for (; !before.empty() && !after.empty() && pair(before.back(), after.back());
         after = after.first(after.size() - 1)) {
      before = before.first(before.size() - 1);
    }
    if (const std::size_t cells = before.size() * after.size(); cells <= cells_left_) {
      cells_left_ -= cells;
      align_exactly(before, after);
    } else {
      align_nearby(before, after);
    }
  }

 private:
  bool equal(std::size_t before, std::size_t after) const {
    return (*before_)[before] == (*after_)[after];
  }
  bool pair(std::size_t before, std::size_t after) {
    if (equal(before, after)) {
      (*partners_)[after] = before;
    }
    return equal(before, after);
  }

  void align_exactly(Indexes before, Indexes after) {
    const std::size_t width = after.size() + 1;
    std::vector<std::uint32_t> edits((before.size() + 1) * width);  // From there on.
    const auto diagonal = [&](std::size_t i, std::size_t j) {
      return edits[(i + 1) * width + j + 1] + (equal(before[i], after[j]) ? 0 : 1);
    };
    for (std::size_t i = before.size() + 1; i-- > 0;) {
      for (std::size_t j = width; j-- > 0;) {
        edits[i * width + j] =
            i == before.size() || j == after.size()
                ? static_cast<std::uint32_t>(before.size() - i + after.size() - j)
                : std::min({diagonal(i, j), edits[(i + 1) * width + j] + 1,
                            edits[i * width + j + 1] + 1});
      }
    }
    for (std::size_t i = 0, j = 0; i < before.size() && j < after.size();) {
      if (edits[i * width + j] == diagonal(i, j)) {
        pair(before[i++], after[j++]);
      } else {
        ++(edits[i * width + j] == edits[(i + 1) * width + j] + 1 ? i : j);
      }
    }
  }

  // Aligns a window at a time, and keeps the first half of each, which its end cannot have bent.
  void align_nearby(Indexes before, Indexes after) {
    constexpr std::size_t kWindow = 64;
    while (!before.empty() && !after.empty()) {
      const Indexes old_window = before.first(std::min(kWindow, before.size()));
      const Indexes new_window = after.first(std::min(kWindow, after.size()));
      align_exactly(old_window, new_window);
      const std::size_t kept = after.size() <= kWindow ? after.size() : kWindow / 2;
      std::size_t used = std::min(kept, old_window.size());
      for (std::size_t j = 0; j < new_window.size(); ++j) {
        if (std::optional<std::size_t>& partner = (*partners_)[after[j]]; j >= kept) {
          partner.reset();
        } else if (partner) {
          const auto past = std::ranges::upper_bound(old_window, *partner) - old_window.begin();
          used = std::min(static_cast<std::size_t>(past) + kept - 1 - j, old_window.size());
        }
      }
      before = before.subspan(used);
      after = after.subspan(kept);
    }
  }

  const std::vector<std::uint64_t>* before_;
  const std::vector<std::uint64_t>* after_;
  Partners* partners_;
  std::size_t cells_left_ = std::size_t{1} << 20;
};

}  // namespace

Partners pair_equals(const std::vector<std::uint64_t>& before,
                     const std::vector<std::uint64_t>& after) {
  struct Uses {
    std::size_t before = 0;
    std::size_t after = 0;
    std::size_t last_before = 0;
  };
  boost::unordered_flat_map<std::uint64_t, Uses> uses;
  for (std::size_t i = 0; i < before.size(); ++i) {
    Uses& of = uses[before[i]];
    of = {of.before + 1, 0, i};
  }
  for (const std::uint64_t number : after) {
    ++uses[number].after;
  }
  Partners partners(after.size());
  for (std::size_t j = 0; j < after.size(); ++j) {
    if (const Uses& of = uses[after[j]]; of.before == 1 && of.after == 1) {
      partners[j] = of.last_before;
    }
  }
  GapAligner aligner(before, after, partners);
  for (const Gap& gap : gaps_in(partners, before.size())) {
    aligner.align(gap.before, gap.after);
  }
  return partners;
}

std::vector<std::size_t> unmoved(const Partners& partners) {
  std::vector<std::size_t> ends;  // Of the best ascending run of each length.
  std::vector<std::size_t> previous(partners.size());
  for (std::size_t j = 0; j < partners.size(); ++j) {
    if (!partners[j]) {
      continue;
    }
    const auto longer = std::ranges::lower_bound(ends, partners[j], std::less<>(),
                                                 [&](std::size_t end) { return partners[end]; });
    previous[j] = longer == ends.begin() ? 0 : *(longer - 1);
    (longer == ends.end() ? ends.emplace_back() : *longer) = j;
  }
  for (std::size_t length = ends.size(); length > 1; --length) {
    ends[length - 2] = previous[ends[length - 1]];
  }
  return ends;
}

std::vector<Gap> gaps_in(const Partners& partners, std::size_t before_size) {
  std::vector<bool> has_partner(before_size);
  for (const std::optional<std::size_t>& partner : partners) {
    if (partner) {
      has_partner[*partner] = true;
    }
  }
  std::vector<std::size_t> ends = unmoved(partners);
  ends.push_back(partners.size());
  std::vector<Gap> gaps;
  std::size_t i = 0;
  std::size_t j = 0;
  for (const std::size_t end : ends) {
    Gap gap;
    for (; i < (end < partners.size() ? partners[end].value_or(0) : before_size); ++i) {
      if (!has_partner[i]) {
        gap.before.push_back(i);
      }
    }
    for (; j < end; ++j) {
      if (!partners[j]) {
        gap.after.push_back(j);
      }
    }
    if (!gap.before.empty() && !gap.after.empty()) {
      gaps.push_back(std::move(gap));
    }
  }
  return gaps;
}

}  // namespace skerry::kv
