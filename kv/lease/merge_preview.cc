#include "kv/lease/merge_preview.h"

#include <algorithm>
#include <optional>
#include <tuple>

namespace skerry::kv {

MergePreview::MergePreview(const crdt::Document& document, const crdt::Change& change,
                           const Filter& matters)
    : document_(&document) {
  for (const crdt::Op& op : change.ops) {
    if (matters(op.key)) {
      Writes& writes = registers_[std::string(op.key)];
      writes.removed = op.replaces;
      if (op.value) {
        writes.puts.emplace_back(*op.value);
      }
    }
  }
}

MergePreview::MergePreview(const crdt::Document& document, const crdt::StateDiff& diff,
                           const Filter& matters)
    : document_(&document), state_(&diff.version) {
  for (const std::string& chunk : diff.chunks) {
    // The document has checked the chunks.
    std::ignore = crdt::read_state_chunk(chunk, [&](const crdt::Put& put) {
      if (!matters(put.key)) {
        return Status();
      }
      if (!put.value) {
        registers_[std::string(put.key)].removed.push_back(put.change.stamp);
      } else if (!has_seen(document, put.change.stamp)) {
        registers_[std::string(put.key)].puts.emplace_back(*put.value);
      }
      return Status();
    });
  }
}

const MergePreview::Writes& MergePreview::to(std::string_view name) const {
  static const Writes none;
  const auto found = registers_.find(name);
  return found == registers_.end() ? none : found->second;
}

bool MergePreview::removes(std::string_view name, crdt::Stamp put) const {
  return std::ranges::count(to(name).removed, put) > 0;
}

bool MergePreview::leaves_live(std::string_view name) const {
  crdt::Stamps live;
  if (const std::optional<crdt::KeyId> key = document_->registers().find(name)) {
    document_->registers().append_stamps(*key, live);
  }
  return !to(name).puts.empty() ||
         std::ranges::any_of(live, [&](crdt::Stamp put) { return !removes(name, put); });
}

}  // namespace skerry::kv
