#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "kv/format/identity.h"
#include "kv/format/news.h"

namespace skerry::net {

// Whom a node dials under `--sync-peers auto`.
//
// Each node ranks the other members by a hash of both ids, and dials the first few that answer. The
// links so form a random graph, in which all paths are short, and a change of members moves few of
// them. A member that no path leads to is dialed too, the later and the less often the lower it
// ranks, so any link that is needed and can be made is found.
class PeerChoice {
 public:
  // How many members each node dials: the logarithm to base 4, and at least two.
  static std::size_t dials_among(std::size_t members);

  explicit PeerChoice(kv::MemberId self) : self_(self) {}

  // review() must follow.
  void set_members(const std::vector<kv::Member>& members);
  // `failures` says how often in a row a member has not been reached.
  void review(const kv::Processes& in_reach, kv::Instant now,
              const std::function<unsigned(kv::MemberId)>& failures);

  // Whether a link to it is wanted even while other paths lead there.
  bool is_chosen(kv::MemberId member) const;
  // The chosen and the missing: no other is ever due.
  std::vector<kv::MemberId> worth_dialing() const;
  // Whether to dial a member that has no link now.
  bool is_due(kv::MemberId member, unsigned failures, kv::Instant::duration since_failure) const;

 private:
  struct Candidate {
    std::size_t rank = 0;
    std::optional<kv::Instant> missing_since{};
  };

  kv::MemberId self_;
  std::vector<kv::MemberId> ranked_;
  boost::unordered_flat_map<kv::MemberId, Candidate> candidates_;
  std::size_t dials_ = 0;
  std::size_t chosen_ = 0;  // The first so many.
  std::vector<kv::MemberId> missing_;
  kv::Processes in_reach_;  // As last reviewed.
  kv::Instant now_;
};

}  // namespace skerry::net
