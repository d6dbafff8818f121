#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "kv/api/memory_budget.h"
#include "kv/reads/fixed_view.h"
#include "kv/reads/range_cursor.h"

namespace skerry::kv {

// The keys of a range as `view` shows them now. What it keeps is charged to the client. Without
// `writes` to share, it makes its own copy of the overlay.
class LongRange final : public LongList<KeyValue> {
 public:
  LongRange(const View& view, RangeRequest request, std::shared_ptr<MemoryAccount> client,
            std::shared_ptr<const OverlayCopy> writes = nullptr);
  LongRange(const LongRange&) = delete;
  LongRange& operator=(const LongRange&) = delete;
  ~LongRange() override = default;

  Outcome<bool> read(Slice& slice, const Take& take) override;
  void rewind() override { cursor_.rewind(); }

  // These two once it has been read through.
  bool more() const { return cursor_.more(); }
  std::int64_t count() const { return cursor_.count(); }

 private:
  std::size_t memory() const;

  RangeRequest request_;
  FixedView view_;
  RangeCursor cursor_{request_};
  Charge charge_;
};

// A response of which some lists of keys are yet to be read: a range's, or the previous keys of a
// put or a delete. In `response` those are empty, and such a range lacks `more` and `count`.
struct Outline {
  Response response;
  // One for each response that is not a transaction, in order, as far as the last that is not null.
  std::vector<std::shared_ptr<LongRange>> lists{};
};

// Reads the lists into the response, for a caller who can afford them whole. Returns whether that
// is done.
Outcome<bool> fill_in(Outline& outline, Slice& slice);

// Hands out an outline's lists to whoever goes through its responses in order.
class ListsInOrder {
 public:
  explicit ListsInOrder(const Outline& outline) : lists_(&outline.lists) {}

  // Null for a response that is whole.
  std::shared_ptr<LongRange> next() {
    return taken_ < lists_->size() ? (*lists_)[taken_++] : nullptr;
  }

 private:
  const std::vector<std::shared_ptr<LongRange>>* lists_;
  std::size_t taken_ = 0;
};

}  // namespace skerry::kv
