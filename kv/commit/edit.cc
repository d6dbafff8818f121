#include "kv/commit/edit.h"

#include <ranges>
#include <string>
#include <utility>

#include "kv/typed/parts_writer.h"

namespace skerry::kv {

Edit::Edit(Replica& replica, bool readable)
    : replica_(&replica), writes_(replica.document_.begin()), start_(replica.revision()) {
  if (replica.identity().model == ModelKind::kMergeable) {
    overlay_ = &replica.batch_.keys;
  } else if (readable) {
    overlay_ = &own_;
  }
}

Edit::~Edit() {
  for (Undo& undo : std::views::reverse(undo_)) {
    if (undo.kv) {
      undo.entry->second.kv = std::move(*undo.kv);
      undo.entry->second.writes.resize(undo.write_bytes);
    } else {
      overlay_->erase(undo.entry);
    }
  }
}

// The key's numbers once this edit has put it.
KeyValue Edit::successor(std::string_view key, LeaseId lease) const {
  const std::optional<KeyValue> previous = view().get(key, {.value = false});
  return {std::string(key),
          {},
          previous ? previous->create_revision : start_ + 1,
          start_ + 1,
          previous ? previous->version + 1 : 1,
          lease};
}

Verdict Edit::put(std::string_view key, std::string_view value, LeaseId lease,
                  const ValueType* type) {
  if (type != nullptr) {
    const Result<Node> parsed = type->parse(value);
    if (const Status valid = parsed ? type->validate(*parsed) : parsed.status(); !valid) {
      return Refusal{Refusal::kInvalidValue,
                     "the key holds a " + type->name() + " value: " + valid.error().message};
    }
    return put_typed(successor(key, lease), *parsed, *type);
  }

  const Content content{value, lease};
  drop_parts(key);
  write_root(key, content);
  if (overlay_ != nullptr) {
    KeyValue kv = successor(key, lease);
    kv.value = value;
    note(key, std::move(kv), &content);
  }
  wrote_ = true;
  return {};
}

Verdict Edit::put_again(std::string_view key) {
  whole_ = true;
  const std::optional<KeyValue> kv = view().get(key, {});
  return kv ? put(key, kv->value, kv->lease, stored_type(key)) : Verdict();
}

std::optional<KeyReader::Winner> Edit::stored_winner(std::string_view key) const {
  const KeyReader& reader = replica_->revisions().reader();
  const std::optional<crdt::KeyId> id = reader.find(key);
  // A batch holds only plain values, and is newer than the document.
  if (!id || (batches() && overlay_->contains(key))) {
    return std::nullopt;
  }
  return reader.winner(replica_->document().present(), *id);
}

const ValueType* Edit::stored_type(std::string_view key) const {
  const std::optional<KeyReader::Winner> root = stored_winner(key);
  return root ? replica_->settings().types.named(root->write.content.type) : nullptr;
}

Verdict Edit::put_typed(KeyValue kv, const Node& value, const ValueType& type) {
  const KeyReader& reader = replica_->revisions().reader();
  const std::string type_name = type.name();
  Content content{{}, kv.lease, type_name, type.schema()};
  std::optional<Part> before;
  bool rewrite = true;
  if (const std::optional<KeyReader::Winner> root = stored_winner(kv.key);
      root && root->write.content.typed()) {
    const Content& old = root->write.content;
    rewrite =
        old.lease != content.lease || old.type != content.type || old.schema != content.schema;
    before = reader.parts(replica_->document().present(), reader.find(kv.key).value_or(0), *root);
    rewrite |= whole_ || before->kind != value.kind || value.kind == Node::Kind::kScalar;
  }

  ByteWriter edit_note;
  if (batches()) {
    StoredWrite::write(kv, {}, edit_note);
  }
  const Outcome<std::string> outermost =
      PartsWriter(replica_->document(), registers(), kv.key, rewrite)
          .write(before ? &*before : nullptr, value, edit_note.view());
  if (!outermost) {
    return outermost.error();
  }
  content.value = *outermost;
  if (rewrite) {
    write_root(kv.key, content);
  }
  if (overlay_ != nullptr) {
    kv.value = type.render(value);
    const std::string key = kv.key;
    note(key, std::move(kv), rewrite ? &content : nullptr);
  }
  wrote_ = true;
  return {};
}

void Edit::erase(std::string_view key) {
  drop_parts(key);
  if (!batches()) {
    writes_.erase(replica_->revisions().reader().names().register_of(key));
  }
  if (overlay_ != nullptr) {
    const Content tombstone{.tombstone = true};
    note(key, std::nullopt, &tombstone);
  }
  wrote_ = true;
}

void Edit::drop_parts(std::string_view key) {
  const crdt::Document& document = replica_->document();
  if (replica_->revisions().has_seen_parts() && document.get(parts_prefix(key))) {
    PartsWriter::erase_parts(document, registers(), key);
  }
}

// A batch puts its keys' registers when it is sealed.
void Edit::write_root(std::string_view key, const Content& content) {
  if (batches()) {
    return;
  }
  ByteWriter& out = replica_->scratch_;
  out.clear();
  replica_->revisions().reader().names().write(key, out);
  const std::size_t name_bytes = out.size();
  content.write(out);
  writes_.put(out.view().substr(0, name_bytes), out.view().substr(name_bytes));
}

void Edit::note(std::string_view key, std::optional<KeyValue> kv, const Content* root) {
  constexpr std::size_t kBytesPerKey = 64;
  const auto [entry, added] = overlay_->try_emplace(std::string(key));
  Written& written = entry->second;
  if (batches()) {
    undo_.push_back({entry, {}, written.writes.size()});
    if (!added) {
      undo_.back().kv.emplace(std::move(written.kv));
    }
  }
  if (batches() && root != nullptr) {
    ByteWriter& out = replica_->scratch_;
    out.clear();
    root->write(out);
    const std::string content(out.view());
    out.clear();
    const KeyValue deleted{.mod_revision = start_ + 1};
    StoredWrite::write(kv ? *kv : deleted, content, out);
    written.writes += out.view();
    bytes_ += kBytesPerKey + key.size() + out.size();
  }
  written.kv = std::move(kv);
}

Verdict Edit::commit() {
  constexpr std::size_t kMaxBatchBytes = std::size_t{2} << 20;
  if (!batches()) {
    return writes_.commit() ? Verdict() : Refusal::kTooLarge;
  }

  Replica::Batch& batch = replica_->batch_;
  const Revision batched = std::exchange(batch.revision, revision());
  if (!plain_ || batch.bytes + bytes_ > kMaxBatchBytes) {
    if (!replica_->seal_with(writes_)) {
      batch.revision = batched;
      return Refusal::kTooLarge;
    }
  } else if (wrote_) {
    batch.bytes += bytes_;
    if (!replica_->group_commit_.has_unsaved()) {
      replica_->environment_.on_unsaved();
    }
    replica_->group_commit_.promise();
  }
  writes_.rollback();
  undo_.clear();
  return {};
}

}  // namespace skerry::kv
