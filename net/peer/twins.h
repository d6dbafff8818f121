#pragma once

#include <map>
#include <set>
#include <vector>

#include "kv/format/news.h"

namespace skerry::net {

// Finds members of which two processes are alive at once. For a while after a restart the old
// process still seems to be, until its links time out.
class Twins {
 public:
  explicit Twins(kv::Duration patience) : patience_(patience) {}

  // A process that has greeted this node, and was turned away.
  void note_refused(kv::Process process, kv::Instant now);
  // Returns the members that have just been found.
  std::vector<kv::MemberId> review(const kv::Processes& in_reach, kv::Instant now);
  const std::set<kv::MemberId>& found() const { return found_; }

 private:
  kv::Duration patience_;
  std::map<kv::Process, kv::Instant> refused_;  // When each last was.
  std::map<kv::Process, kv::Instant> seen_;     // Since when each has been beside another.
  std::set<kv::MemberId> found_;
};

}  // namespace skerry::net
