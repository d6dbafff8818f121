#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "kv/revisions/view.h"

namespace skerry::kv {

// Puts keys in the order of a field, and those that tie in the order that they came. It is a merge
// sort that keeps four bytes for a key: each slice of a scan is sorted into a run of key numbers,
// and the runs are merged as the keys are read.
class KeySorter {
 public:
  // Only the first `most` will be read.
  KeySorter(Field field, bool descending, std::size_t most)
      : field_(field), descending_(descending), most_(most) {}

  // `kv` has its value, if that is the field.
  void add(KeyValue&& kv, std::optional<crdt::KeyId> id);
  // Call it after each slice.
  void end_run(const View& view, Slice& slice);

  // As LongList::read().
  bool read(const View& view, Detail detail, Slice& slice, const LongList<KeyValue>::Take& take);
  void rewind() {
    heads_.clear();
    started_runs_ = 0;
  }

  std::size_t memory() const { return memory_; }

 private:
  // A key's number, or with the top bit set a place in `written_`.
  using Ref = std::uint32_t;
  static constexpr Ref kWritten = Ref{1} << 31;
  static constexpr std::size_t kHeadValueBytes = 256;

  struct Item {
    std::int64_t number;
    std::string value;
    bool is_whole;  // Or `value` is only the start.
    Ref ref;
    std::size_t run;
    std::size_t place;  // In the run.
  };

  KeyValue fetch(const View& view, Ref ref, Detail detail, Slice& slice) const;
  bool comes_first(const Item& a, const Item& b, const View& view, Slice& slice) const;
  Item head_at(std::size_t run, std::size_t place, const View& view, Slice& slice) const;

  Field field_;
  bool descending_;
  std::size_t most_;
  std::vector<Item> unsorted_;
  std::vector<std::vector<Ref>> runs_;
  std::vector<std::string> written_;  // The keys from the overlay, which have no number.
  std::vector<Item> heads_;           // A heap of the next key of each run.
  std::size_t started_runs_ = 0;
  std::size_t memory_ = 0;
};

}  // namespace skerry::kv
