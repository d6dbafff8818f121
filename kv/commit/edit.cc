#include "kv/commit/edit.h"

#include <algorithm>
#include <cstdint>
#include <string>

#include "kv/format/lease_registers.h"

namespace skerry::kv {

Edit::Edit(Replica& replica, bool readable)
    : replica_(&replica),
      model_(replica.model_.get()),
      writes_(replica.document_.begin()),
      start_(model_->revision()),
      parts_budget_(std::min(kMaxErasedPartBytes, replica.plan().erase_bytes)) {
  model_->begin_edit(readable);
}

Verdict Edit::put(std::string_view key, std::string_view value, LeaseId lease,
                  const ValueType* type) {
  replica_->release(key);
  if (type == &replica_->settings().types.delete_wins()) {
    put_delete_wins(key, value, lease);
    return {};
  }
  if (type == &replica_->settings().types.kubernetes()) {
    return put_kubernetes(key, value, lease);
  }
  if (type != nullptr) {
    return put_typed(key, value, lease, *type);
  }

  const Content content{.value = value, .lease = lease, .is_conditional = is_conditional_};
  drop_parts(key);
  model_->put(writes_, {key, lease, &content, [value] { return std::string(value); }});
  wrote_ = true;
  return {};
}

void Edit::put_content(std::string_view key, const Content& content) {
  replica_->release(key);
  crdt::Transaction& writes = registers();
  if (content.has_parts()) {
    put_edit_note(key);
  } else {
    drop_parts(key);
  }
  // Nothing reads the value from the edit, which is a change as soon as it is committed.
  model_->put(writes, {key, content.lease, &content, [] { return std::string(); }});
  wrote_ = true;
}

std::optional<KeyReader::Winner> Edit::stored_winner(std::string_view key) const {
  const KeyReader& reader = replica_->revisions().reader();
  const std::optional<crdt::KeyId> id = reader.find(key);
  // A batch holds only plain values, and is newer than the document.
  if (!id || model_->is_batched(key)) {
    return std::nullopt;
  }
  return reader.winner(replica_->document().present(), *id);
}

std::string Edit::edit_note(std::string_view key) const {
  return model_->edit_note(
      key, std::string(is_conditional_ ? 1 : 0, static_cast<char>(Content::kConditional)));
}

const ValueType* Edit::stored_type(std::string_view key) const {
  replica_->release(key);
  const std::optional<KeyReader::Winner> root = stored_winner(key);
  if (!root) {
    return nullptr;
  }
  const TypeRegistry& types = replica_->settings().types;
  return root->write.content.is_marked ? &types.delete_wins()
                                       : types.named(root->write.content.type);
}

// What the end of a lease deletes may be put back as it was, so it takes no shares.
void Edit::erase(std::string_view key, bool by_store) {
  replica_->release(key);
  drop_parts(key,
             by_store || replica_->format() == Format::kFirst ? Shares::kErase : Shares::kTake);
  model_->erase(writes_, key, by_store);
  // A delete has no content to say it in. The mergeable model would have to end its batch for this.
  if (is_conditional_ && !model_->shares_revisions()) {
    registers().put({&tag::kConditionalDelete, 1}, "");
  }
  wrote_ = true;
}

// If an undo had to put a mark back, it would outlive a client's concurrent delete. So the mark
// stays for as long as the copy, and the register beside it says which that is.
void Edit::expire(std::string_view key, LeaseId lease) {
  replica_->release(key);
  const std::optional<KeyReader::Winner> put = stored_winner(key);
  if (!put || !put->write.content.is_marked || format_in(replica_->document()) < Format::kSecond) {
    erase(key, true);
    return;
  }
  model_->erase(registers(), key, true);
  writes_.put(parts_prefix(key), word_bytes(static_cast<std::uint64_t>(lease)));
  wrote_ = true;
}

// Some part is always erased with the key. That tells a peer to sweep, should the rest never come.
void Edit::drop_parts(std::string_view key, Shares shares) {
  const crdt::Document& document = replica_->document();
  if (replica_->revisions().has_seen_parts() && document.get(parts_prefix(key)) &&
      erase_parts(document, registers(), key, shares, parts_budget_) == Erased::kSome) {
    with_parts_left_.emplace_back(key);
  }
}

Erased Edit::erase_orphaned_parts(std::string_view key) {
  replica_->release(key);
  const crdt::Document& document = replica_->document();
  const crdt::Snapshot now = document.present();
  const KeyReader& reader = replica_->revisions().reader();
  const std::optional<crdt::KeyId> id = reader.find(key);
  if (id && std::ranges::any_of(now.live_ops(*id), [&](crdt::OpIndex op) {
        const Content content = reader.write_at(*id, op).content;
        return content.has_parts() && !reader.is_void(now, *id, content);
      })) {
    return Erased::kAll;
  }
  if (const auto expired =
          static_cast<LeaseId>(word_at(document.get(parts_prefix(key)).value_or(""), 0));
      expired != 0 && document.get(copy_register(expired, key))) {
    return Erased::kAll;
  }
  if (parts_budget_ == 0) {
    return Erased::kSome;
  }
  if (id && !reader.winner(now, *id)) {
    registers().erase(document.registers()[*id].key());
  }
  return erase_parts(document, registers(), key, Shares::kKeepTaken, parts_budget_);
}

Verdict Edit::commit() {
  Verdict committed = model_->commit(writes_, keys_only_);
  if (committed && model_->has_batch()) {
    replica_->promise_change();
  }
  if (committed && !json_texts_.empty()) {
    remember_texts();
  }
  if (committed && !with_parts_left_.empty()) [[unlikely]] {
    erase_remaining_parts();
  }
  return committed;
}

// At once and not by the sweeper, since a merge could bring a new value of the key, and parts that
// were left would show in it.
void Edit::erase_remaining_parts() {
  while (!with_parts_left_.empty()) {
    Edit more(*replica_);
    while (!with_parts_left_.empty() &&
           more.erase_orphaned_parts(with_parts_left_.back()) != Erased::kSome) {
      with_parts_left_.pop_back();
    }
    check(bool{more.writes_.commit()}, "parts are erased a bounded number at a time");
  }
}

}  // namespace skerry::kv
