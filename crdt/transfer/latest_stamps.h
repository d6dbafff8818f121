#pragma once

#include <algorithm>
#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>

#include "crdt/change/ids.h"

namespace skerry::crdt {

// Each actor's latest of the stamps that it has been given. They mostly come in runs of one actor,
// so the last is kept out of the table.
class LatestStamps {
 public:
  void raise(Stamp stamp) {
    if (stamp.actor != last_.actor) {
      if (last_.time > 0) {
        times_[last_.actor] = last_.time;
      }
      last_ = {time_in_table(stamp.actor), stamp.actor};
    }
    last_.time = std::max(last_.time, stamp.time);
  }

  bool includes(Stamp stamp) const {
    return stamp.time <= (stamp.actor == last_.actor ? last_.time : time_in_table(stamp.actor));
  }

 private:
  std::uint64_t time_in_table(ActorId actor) const {
    const auto found = times_.find(actor);
    return found == times_.end() ? 0 : found->second;
  }

  Stamp last_;
  boost::unordered_flat_map<ActorId, std::uint64_t> times_;
};

}  // namespace skerry::crdt
