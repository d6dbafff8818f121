#pragma once

#include <memory>
#include <utility>

#include "kv/reads/long_range.h"

namespace skerry::kv {

// The keys in a range that a lease has in `view`, without their values.
class LeasedKeys final : public LongList<KeyValue> {
 public:
  LeasedKeys(const View& view, LeaseId lease, KeyRange range, std::shared_ptr<MemoryAccount> client)
      : lease_(lease),
        all_(view, {.range = std::move(range), .keys_only = true}, std::move(client)) {}

  Outcome<bool> read(Slice& slice, const Take& take) override {
    return all_.read(slice,
                     [&](KeyValue&& kv) { return kv.lease != lease_ || take(std::move(kv)); });
  }
  void rewind() override { all_.rewind(); }

 private:
  LeaseId lease_;
  LongRange all_;
};

}  // namespace skerry::kv
