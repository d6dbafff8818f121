// How the mergeable model gathers writes, and makes a change of them.

#include <algorithm>
#include <ranges>
#include <utility>

#include "kv/models/mergeable.h"

namespace skerry::kv {

Revision Mergeable::revision() const {
  return std::max(revisions_.latest().revision, batch_.revision);
}

void Mergeable::put(crdt::Transaction& /*writes*/, const Put& put) {
  KeyValue kv = successor(put.key, put.lease);
  kv.value = put.value();
  add_to_batch(put.key, std::move(kv), put.content);
}

void Mergeable::erase(crdt::Transaction& /*writes*/, std::string_view key, bool by_store) {
  const Content tombstone{.tombstone = true, .by_store = by_store};
  add_to_batch(key, std::nullopt, &tombstone);
}

// The key's own register may stay as it is, so its new numbers go here.
std::string Mergeable::edit_note(std::string_view key, std::string_view content) const {
  ByteWriter out;
  StoredWrite::write(successor(key, 0), content, out);
  return out.take();
}

void Mergeable::add_to_batch(std::string_view key, std::optional<KeyValue> kv,
                             const Content* content) {
  constexpr std::size_t kBytesPerKey = 64;
  const auto [entry, added] = batch_.keys.try_emplace(std::string(key));
  Written& written = entry->second;
  undo_.push_back({entry, added, std::move(written.kv), written.stored.size()});
  if (content != nullptr) {
    scratch_.clear();
    content->write(scratch_);
    const std::string bytes(scratch_.view());
    scratch_.clear();
    const KeyValue deleted{.mod_revision = revision() + 1};
    StoredWrite::write(kv ? *kv : deleted, bytes, scratch_);
    written.stored += scratch_.view();
    edit_bytes_ += kBytesPerKey + key.size() + scratch_.size();
  }
  written.kv = std::move(kv);
}

// An edit that goes beyond plain keys cannot wait in the batch, and so takes the batch with it.
Verdict Mergeable::commit(crdt::Transaction& writes, bool keys_only) {
  constexpr std::size_t kMaxBatchBytes = std::size_t{2} << 20;
  const Revision before = std::exchange(batch_.revision, revision() + (undo_.empty() ? 0 : 1));
  if (keys_only && batch_.bytes + edit_bytes_ <= kMaxBatchBytes) {
    batch_.bytes += edit_bytes_;
  } else if (Verdict committed = commit_batch(writes); !committed) {
    batch_.revision = before;
    return committed;
  }
  writes.rollback();
  undo_.clear();
  return {};
}

void Mergeable::end_edit() {
  for (Undo& undo : std::views::reverse(undo_)) {
    if (undo.added) {
      batch_.keys.erase(undo.entry);
    } else {
      undo.entry->second.kv = std::move(undo.kv);
      undo.entry->second.stored.resize(undo.write_bytes);
    }
  }
  undo_.clear();
  edit_bytes_ = 0;
}

void Mergeable::close_batch() {
  if (has_batch()) {
    crdt::Transaction writes = document_->begin();
    check(bool{commit_batch(writes)}, "a batch is closed before it is too large for a change");
  }
}

// After a refusal the batch is as it was.
Verdict Mergeable::commit_batch(crdt::Transaction& writes) {
  for (const auto& [key, written] : batch_.keys) {
    if (!written.stored.empty()) {
      writes.put(reader().names().register_of(key), written.stored);
    }
  }
  if (has_batch()) {
    writes.put({&tag::kRevision, 1}, word_bytes(static_cast<std::uint64_t>(batch_.revision)));
  }
  if (!writes.commit()) {
    return Refusal::kTooLarge;
  }
  batch_ = {};
  return {};
}

}  // namespace skerry::kv
