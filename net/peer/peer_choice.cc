#include "net/peer/peer_choice.h"

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <utility>

#include "crdt/base/hash.h"
#include "kv/format/names.h"

namespace skerry::net {
namespace {

// A link that drops and one dial that fails, and the next in rank stands in.
constexpr unsigned kFailuresToReplace = 2;
constexpr std::chrono::seconds kLongestWait{60};

}  // namespace

std::size_t PeerChoice::dials_among(std::size_t members) {
  std::size_t dials = 2;
  for (std::size_t served = 16; served < members; served *= 4) {
    ++dials;
  }
  return dials;
}

void PeerChoice::set_members(const std::vector<kv::Member>& members) {
  const std::string own = kv::word_bytes(static_cast<std::uint64_t>(self_));
  std::vector<std::pair<std::uint64_t, kv::MemberId>> scored;
  for (const kv::Member& member : members) {
    if (member.id != self_) {
      scored.emplace_back(
          crdt::Hash::of(own + kv::word_bytes(static_cast<std::uint64_t>(member.id))).word(0),
          member.id);
    }
  }
  std::ranges::sort(scored);

  auto before = std::exchange(candidates_, {});
  ranked_.clear();
  for (const auto& [score, member] : scored) {
    candidates_[member] = {ranked_.size(), before[member].missing_since};
    ranked_.push_back(member);
  }
  dials_ = dials_among(members.size());
  in_reach_.clear();
}

void PeerChoice::review(const kv::Processes& in_reach, kv::Instant now,
                        const std::function<unsigned(kv::MemberId)>& failures) {
  now_ = now;
  chosen_ = 0;
  for (std::size_t working = 0; working < dials_ && chosen_ < ranked_.size(); ++chosen_) {
    working += failures(ranked_[chosen_]) < kFailuresToReplace ? 1U : 0U;
  }
  if (in_reach == in_reach_) {
    return;
  }
  in_reach_ = in_reach;
  missing_.clear();
  for (const kv::MemberId member : ranked_) {
    std::optional<kv::Instant>& since = candidates_.at(member).missing_since;
    if (const auto first = in_reach.lower_bound({member, {}});
        first != in_reach.end() && first->member == member) {
      since.reset();
    } else {
      since = since.value_or(now);
      missing_.push_back(member);
    }
  }
}

std::vector<kv::MemberId> PeerChoice::worth_dialing() const {
  std::vector<kv::MemberId> members(ranked_.begin(),
                                    ranked_.begin() + static_cast<std::ptrdiff_t>(chosen_));
  members.insert(members.end(), missing_.begin(), missing_.end());
  return members;
}

bool PeerChoice::is_chosen(kv::MemberId member) const {
  const auto found = candidates_.find(member);
  return found != candidates_.end() && found->second.rank < chosen_;
}

bool PeerChoice::is_due(kv::MemberId member, unsigned failures,
                        kv::Instant::duration since_failure) const {
  const auto found = candidates_.find(member);
  if (found == candidates_.end()) {
    return false;
  }
  const auto& [rank, missing_since] = found->second;
  if (rank < chosen_ && failures < kFailuresToReplace) {
    return true;
  }
  if (missing_since) {
    const auto wait =
        std::min(std::chrono::seconds(rank < dials_ ? 0 : 1 + rank / dials_), kLongestWait);
    return now_ - *missing_since >= wait && (failures == 0 || since_failure >= wait);
  }
  // Others reach it, and this node may never.
  return rank < chosen_ &&
         since_failure >=
             std::min(std::chrono::seconds(1U << std::min(failures - kFailuresToReplace, 6U)),
                      kLongestWait);
}

}  // namespace skerry::net
