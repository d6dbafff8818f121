#include "kv/commit/edit.h"

#include <algorithm>
#include <string>

#include "kv/typed/parts_writer.h"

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
  if (type != nullptr) {
    const Result<Node> parsed = type->parse(value);
    if (const Status valid = parsed ? type->validate(*parsed) : parsed.status(); !valid) {
      return Refusal{Refusal::kInvalidValue,
                     "the key holds a " + type->name() + " value: " + valid.error().message};
    }
    return put_typed(key, *parsed, lease, *type);
  }

  const Content content{value, lease};
  drop_parts(key);
  model_->put(writes_, {key, lease, &content, [value] { return std::string(value); }});
  wrote_ = true;
  return {};
}

void Edit::put_content(std::string_view key, const Content& content) {
  crdt::Transaction& writes = registers();
  if (content.typed()) {
    writes.put(parts_prefix(key), model_->edit_note(key));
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

const ValueType* Edit::stored_type(std::string_view key) const {
  const std::optional<KeyReader::Winner> root = stored_winner(key);
  return root ? replica_->settings().types.named(root->write.content.type) : nullptr;
}

Verdict Edit::put_typed(std::string_view key, const Node& value, LeaseId lease,
                        const ValueType& type) {
  const KeyReader& reader = replica_->revisions().reader();
  const std::string type_name = type.name();
  Content content{{}, lease, type_name, type.schema()};
  std::optional<Part> before;
  bool rewrite = true;
  if (const std::optional<KeyReader::Winner> root = stored_winner(key);
      root && root->write.content.typed()) {
    const Content& old = root->write.content;
    rewrite =
        old.lease != content.lease || old.type != content.type || old.schema != content.schema;
    before = reader.parts(replica_->document().present(), reader.find(key).value_or(0), *root);
    rewrite |= before->kind != value.kind || value.kind == Node::Kind::kScalar;
  }

  PartsWriter parts(replica_->document(), registers(), key, rewrite);
  const Outcome<std::string> outermost =
      parts.write(before ? &*before : nullptr, value, model_->edit_note(key));
  if (!outermost) {
    return outermost.error();
  }
  put_part_bytes_ += parts.put_bytes();
  if (put_part_bytes_ > replica_->plan().part_bytes) {
    return Refusal{Refusal::kNoSpace,
                   "the value has more parts, or longer paths, than this node has room for"};
  }
  content.value = *outermost;
  model_->put(writes_,
              {key, lease, rewrite ? &content : nullptr, [&] { return type.render(value); }});
  wrote_ = true;
  return {};
}

void Edit::erase(std::string_view key, bool by_store) {
  drop_parts(key);
  model_->erase(writes_, key, by_store);
  wrote_ = true;
}

// Some part is always erased with the key. That tells a peer to sweep, should the rest never come.
void Edit::drop_parts(std::string_view key) {
  const crdt::Document& document = replica_->document();
  if (replica_->revisions().has_seen_parts() && document.get(parts_prefix(key)) &&
      !PartsWriter::erase_parts(document, registers(), key, parts_budget_)) {
    with_parts_left_.emplace_back(key);
  }
}

bool Edit::erase_orphaned_parts(std::string_view key) {
  const crdt::Document& document = replica_->document();
  const KeyReader& reader = replica_->revisions().reader();
  if (const std::optional<crdt::KeyId> id = reader.find(key);
      id && std::ranges::any_of(document.present().live_ops(*id), [&](crdt::OpIndex op) {
        return reader.write_at(*id, op).content.typed();
      })) {
    return true;
  }
  return parts_budget_ > 0 && PartsWriter::erase_parts(document, registers(), key, parts_budget_);
}

Verdict Edit::commit() {
  Verdict committed = model_->commit(writes_, keys_only_);
  if (committed && model_->has_batch()) {
    replica_->promise_change();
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
    while (!with_parts_left_.empty() && more.erase_orphaned_parts(with_parts_left_.back())) {
      with_parts_left_.pop_back();
    }
    check(bool{more.writes_.commit()}, "parts are erased a bounded number at a time");
  }
}

}  // namespace skerry::kv
