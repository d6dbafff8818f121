#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include "kv/api/records.h"
#include "kv/revisions/key_reader.h"
#include "kv/sharing/slice.h"

namespace skerry::kv {

// What a put of a key's own register shows of its value. None for a tombstone.
std::optional<std::string> text_of_content(const Content& content);
std::size_t bytes_in(const Op& op);

// The ops of one change as people are shown them, without those that the store has attached.
class ChangeOps final : public LongList<Op> {
 public:
  ChangeOps(const KeyReader& reader, crdt::Position position);

  std::size_t size() const { return end_ - begin_; }
  Outcome<bool> read(Slice& slice, const Take& take) override;
  void rewind() override { next_ = begin_; }

 private:
  const KeyReader* reader_;
  crdt::Document::Pin pin_;
  crdt::OpIndex begin_ = 0;
  crdt::OpIndex end_ = 0;
  crdt::OpIndex next_ = 0;
};

}  // namespace skerry::kv
