#include "kv/commit/checkpoint.h"

#include <cstddef>
#include <utility>

#include "kv/commit/replica.h"

namespace skerry::kv {
namespace {

crdt::Document& at_a_boundary(Replica& replica) {
  replica.close_batch();
  replica.revisions().cut(replica.revisions().cut_end());
  replica.document().cut(replica.revisions().cut_end());
  return replica.document();
}

}  // namespace

CheckpointRecords::CheckpointRecords(Replica& replica)
    : saver_(at_a_boundary(replica),
             [&revisions = replica.revisions()](crdt::KeyId key) { return revisions.note(key); }) {
  ByteWriter record;
  ByteWriter content;
  replica.write_identity(record);
  replica.local_state().write(record);
  replica.revisions().write_summary(content);
  write_entry(EntryKind::kSummary, content.take(), record);
  if (const std::optional<std::string> entry = replica.merge_numbering()) {
    write_entry(EntryKind::kMergeStart, *entry, record);
  }
  first_record_ = record.take();
}

std::optional<std::string> CheckpointRecords::next() {
  constexpr std::size_t kPieceBytes = std::size_t{384} << 10;
  if (!first_record_.empty()) {
    return std::exchange(first_record_, {});
  }
  const std::optional<std::string> piece = saver_.next(kPieceBytes);
  if (!piece) {
    return std::nullopt;
  }
  ByteWriter record;
  write_entry(EntryKind::kPiece, *piece, record);
  return record.take();
}

}  // namespace skerry::kv
