// How an edit puts a value that has a type.

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "kv/commit/edit.h"
#include "kv/typed/json_patcher.h"
#include "kv/typed/json_text.h"
#include "kv/typed/parts_writer.h"

namespace skerry::kv {

// Format 1 has no births, so its edits outlive a delete. Its creations leave a mark even so.
void Edit::put_delete_wins(std::string_view key, std::string_view value, LeaseId lease) {
  const crdt::Document& document = replica_->document();
  const std::optional<KeyReader::Winner> old = stored_winner(key);
  const bool was_object = old && replica_->settings().types.is_kubernetes(old->write.content.type);
  const Births births = was_object || (old && old->write.content.is_marked)
                            ? marked_births(document.present(), key)
                            : Births();
  const std::string mark = stored_mark(births.empty() ? Births(next_birth(document)) : births);
  const std::string note = births.empty() ? edit_note(key) : std::string();

  Content content{
      .value = value, .lease = lease, .is_marked = true, .is_conditional = is_conditional_};
  content.outlives_deletes = replica_->format() >= Format::kSecond;
  if (content.outlives_deletes && !births.empty()) {
    content.births = mark;
  }
  model_->put(registers(), {key, lease, &content, [value] { return std::string(value); }});
  if (births.empty()) {
    drop_parts(key);
    writes_.put(parts_prefix(key), note);
    writes_.put(mark_register(key), mark);
  } else if (was_object) {
    drop_object_parts(key);
  }
  wrote_ = true;
}

Verdict Edit::put_typed(std::string_view key, std::string_view value, LeaseId lease,
                        const ValueType& type) {
  if (&type == &replica_->settings().types.json() && !is_resolving_) {
    if (std::optional<Verdict> patched = patch_json(key, value, lease)) {
      return *patched;
    }
  }
  const Result<Node> parsed = type.parse(value);
  if (const Status valid = parsed ? type.validate(*parsed) : parsed.status(); !valid) {
    return Refusal{Refusal::kInvalidValue,
                   "the key holds a " + type.name() + " value: " + valid.error().message};
  }
  return put_parts(key, *parsed, lease, type);
}

// None unless it is a plain edit of an object that this node has put last.
std::optional<Verdict> Edit::patch_json(std::string_view key, std::string_view value,
                                        LeaseId lease) {
  const KeyReader& reader = replica_->revisions().reader();
  const crdt::Snapshot now = replica_->document().present();
  const std::optional<crdt::KeyId> id = model_->is_batched(key) ? std::nullopt : reader.find(key);
  const std::string* const before = id ? replica_->revisions().texts().last_put(*id) : nullptr;
  if (!id || before == nullptr || !before->starts_with('{')) {
    return std::nullopt;
  }
  const KeyReader::Winner old = reader.winner(now, *id).value_or(KeyReader::Winner());
  const PartPut root = PartPut::read(old.write.content.value);
  Births births;
  bool has_whole = false;
  for (const std::string& stored : reader.roots(now, *id, old.op)) {
    const PartPut rival = PartPut::read(stored);
    births.add(root.merges_with(rival) ? rival.births : Births());
    has_whole |= rival.has_whole;
  }
  const std::string prefix = parts_prefix(key);
  Result<CanonicalJson> after =
      old.write.content.lease == lease && !has_whole ? CanonicalJson::of(value) : Error{};
  if (!after || !after->text.starts_with('{') ||
      after->values * prefix.size() + after->path_bytes > PartsWriter::kMaxNameBytes) {
    return std::nullopt;
  }

  put_edit_note(key);
  PartsWriter parts(replica_->document(), writes_, key, replica_->format());
  patch_object(*before, *after, births, parts);
  model_->put(writes_, {key, lease, nullptr, [&] { return after->text; }});
  json_texts_.emplace_back(key, std::move(after->text));
  return count_parts(parts.put_bytes());
}

Verdict Edit::put_parts(std::string_view key, const Node& value, LeaseId lease,
                        const ValueType& type) {
  using enum PartsWriter::Header;
  const KeyReader& reader = replica_->revisions().reader();
  const crdt::Snapshot now = replica_->document().present();
  const std::string type_name = type.name();
  Content content{{}, lease, type_name, type.schema()};
  const PartTree stored = PartTree::load(now, parts_prefix(key));
  std::vector<std::string> roots;
  std::optional<Part> before;
  std::uint64_t before_time = 0;
  PartsWriter::Header header = kSame;
  if (const std::optional<KeyReader::Winner> old = stored_winner(key);
      old && old->write.content.type == content.type) {
    const crdt::KeyId id = reader.find(key).value_or(0);
    if (old->write.content.schema != content.schema) {
      header = kNewSchema;
    } else if (old->write.content.lease != content.lease ||
               (is_resolving_ && now.live_ops(id).size() > 1)) {
      header = kNewLease;  // Which puts the key's own register, and no part that is unchanged.
    }
    roots = reader.roots(now, id, old->op);
    before_time = replica_->document().change_of(id, old->op).stamp.time;
    before = Part::outermost(stored, roots);
  }

  put_edit_note(key);
  PartsWriter parts(replica_->document(), writes_, key, replica_->format());
  const Outcome<std::optional<std::string>> written =
      parts.write(stored, before ? &*before : nullptr, value, header, before_time);
  if (!written) {
    return written.error();
  }
  const std::optional<std::string>& outermost = *written;
  if (outermost) {
    content.value = *outermost;
  }
  content.outlives_deletes =
      value.kind == Node::Kind::kCounter && replica_->format() >= Format::kSecond;
  const bool is_json = &type == &replica_->settings().types.json();
  if (is_json) {
    json_texts_.emplace_back(key, value.to_json());
  }
  const auto text = [&] { return is_json ? json_texts_.back().second : type.render(value); };
  model_->put(writes_, {key, lease, outermost ? &content : nullptr, text});
  return count_parts(parts.put_bytes());
}

Verdict Edit::count_parts(std::size_t bytes) {
  wrote_ = true;
  put_part_bytes_ += bytes;
  if (put_part_bytes_ > replica_->plan().part_bytes) {
    return Refusal{Refusal::kNoSpace,
                   "the value has more parts, or longer paths, than this node has room for"};
  }
  return {};
}

void Edit::remember_texts() {
  RevisionIndex& revisions = replica_->revisions();
  for (auto& [key, text] : json_texts_) {
    if (const Event* event = revisions.find(key, revisions.latest())) {
      revisions.texts().remember_put(*event, std::move(text));
    }
  }
}

}  // namespace skerry::kv
