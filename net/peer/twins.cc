#include "net/peer/twins.h"

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <iterator>
#include <ranges>
#include <utility>

namespace skerry::net {

void Twins::note_refused(kv::Process process, kv::Instant now) {
  constexpr std::size_t kMaxRefused = 64;
  if (refused_.size() < kMaxRefused || refused_.contains(process)) {
    refused_[process] = now;
  }
}

std::vector<kv::MemberId> Twins::review(const kv::Processes& in_reach, kv::Instant now) {
  // One that is turned away dials again well within this.
  constexpr std::chrono::seconds kRedial{2};
  std::erase_if(refused_, [&](const auto& last) { return now - last.second > kRedial; });
  kv::Processes all = in_reach;
  for (const kv::Process& process : std::views::keys(refused_)) {
    all.insert(process);
  }
  std::set<kv::Process> doubled;
  for (std::size_t i = 1; i < all.size(); ++i) {
    if (all.nth(i)->member == all.nth(i - 1)->member) {
      doubled.insert({*all.nth(i), *all.nth(i - 1)});
    }
  }
  std::erase_if(seen_, [&](const auto& first) { return !doubled.contains(first.first); });

  std::set<kv::MemberId> alive;
  std::set<kv::MemberId> twice;
  for (const kv::Process& process : doubled) {
    if (now - seen_.try_emplace(process, now).first->second > patience_ &&
        !alive.insert(process.member).second) {
      twice.insert(process.member);
    }
  }
  std::vector<kv::MemberId> fresh;
  std::ranges::set_difference(twice, found_, std::back_inserter(fresh));
  found_ = std::move(twice);
  return fresh;
}

}  // namespace skerry::net
