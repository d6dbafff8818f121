#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>

#include "kv/commit/replica.h"
#include "kv/reads/long_range.h"

namespace skerry::kv {

// In one change if they fit, and otherwise in halves. All go to the disk in one record.
Verdict erase_all(std::span<const std::string> keys, Replica& replica);

// A delete of many keys. If it is too large for one change, it makes a change of each slice, and
// withholds the flush meanwhile: so readers and a restart still find all of it or none.
class LongDelete {
 public:
  LongDelete(Replica& replica, DeleteRequest request)
      : replica_(&replica), request_(std::move(request)), rest_(request_.range) {}

  // Whether it fits one change. None if it needs another slice to tell.
  std::optional<bool> fits_one_change();

  // No client's write may come between begin() and the step that returns the outcome.
  void begin(const std::shared_ptr<MemoryAccount>& client);
  std::optional<Outcome<Outline>> step();

 private:
  Replica* replica_;
  DeleteRequest request_;
  KeyRange rest_;
  std::size_t bytes_ = 0;
  std::int64_t deleted_ = 0;
  std::shared_ptr<LongRange> previous_;
};

}  // namespace skerry::kv
