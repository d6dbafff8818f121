// How an edit puts a value that has a type.

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "kv/commit/edit.h"
#include "kv/typed/json_difference.h"
#include "kv/typed/json_text.h"
#include "kv/typed/parts_writer.h"

namespace skerry::kv {
namespace {

Refusal invalid_value(const ValueType& type, const Error& why) {
  return {Refusal::kInvalidValue, "the key holds a " + type.name() + " value: " + why.message};
}

}  // namespace

// Format 1 has no births, so its edits outlive a delete. Its creations leave a mark even so.
void Edit::put_delete_wins(std::string_view key, std::string_view value, LeaseId lease) {
  const crdt::Document& document = replica_->document();
  const std::optional<KeyReader::Winner> old = stored_winner(key);
  const Births births =
      old && old->write.content.is_marked ? marked_births(document.present(), key) : Births();
  const std::string mark = stored_mark(births.empty() ? Births{next_birth(document)} : births);
  const std::string note = model_->edit_note(key);

  Content content{.value = value, .lease = lease, .is_marked = true};
  content.outlives_deletes = replica_->format() >= Format::kSecond;
  if (content.outlives_deletes && !births.empty()) {
    content.births = mark;
  }
  model_->put(registers(), {key, lease, &content, [value] { return std::string(value); }});
  if (births.empty()) {
    drop_parts(key);
    writes_.put(parts_prefix(key), note);
    writes_.put(mark_register(key), mark);
  }
  wrote_ = true;
}

Verdict Edit::put_typed(std::string_view key, std::string_view value, LeaseId lease,
                        const ValueType& type) {
  const crdt::Document& document = replica_->document();
  const std::string name = type.name();
  const Content content{{}, lease, name, type.schema()};
  const bool is_json = &type == &replica_->settings().types.json();
  const auto last_text = [this] { return json_texts_.back().second; };

  const std::optional<KeyReader::Winner> old = is_json ? stored_winner(key) : std::nullopt;
  const std::string* const before =
      old && old->write.content.lease == lease && !PartPut::read(old->write.content.value).has_whole
          ? replica_->revisions().texts().last_put(
                replica_->revisions().reader().find(key).value_or(0))
          : nullptr;
  if (before != nullptr && before->starts_with('{')) {
    Result<CanonicalJson> after = CanonicalJson::of(value);
    if (after && after->text.starts_with('{') &&
        after->values * (parts_prefix(key).size() + after->longest_path) <
            PartsWriter::kMaxNameBytes) {
      const JsonDifference difference =
          JsonDifference::between(*before, after->text, document, key);
      json_texts_.emplace_back(key, std::move(after->text));
      return put_parts(key, difference.stored, difference.after, content, last_text);
    }
  }

  const Result<Node> parsed = type.parse(value);
  if (const Status valid = parsed ? type.validate(*parsed) : parsed.status(); !valid) {
    return invalid_value(type, valid.error());
  }
  const PartTree stored = PartTree::load(document.present(), parts_prefix(key));
  if (!is_json) {
    return put_parts(key, stored, *parsed, content, [&] { return type.render(*parsed); });
  }
  json_texts_.emplace_back(key, parsed->to_json());
  return put_parts(key, stored, *parsed, content, last_text);
}

Verdict Edit::put_parts(std::string_view key, const PartTree& stored, const Node& value,
                        Content content, const std::function<std::string()>& render) {
  using enum PartsWriter::Header;
  const KeyReader& reader = replica_->revisions().reader();
  std::vector<std::string> roots;
  std::optional<Part> before;
  PartsWriter::Header header = kSame;
  if (const std::optional<KeyReader::Winner> old = stored_winner(key);
      old && old->write.content.type == content.type) {
    header = old->write.content.lease != content.lease ? kNewLease : kSame;
    header = old->write.content.schema != content.schema ? kNewSchema : header;
    roots = reader.roots(replica_->document().present(), reader.find(key).value_or(0), old->op);
    before = Part::outermost(stored, roots);
  }

  registers().put(parts_prefix(key), model_->edit_note(key));
  PartsWriter parts(replica_->document(), writes_, key, replica_->format());
  const Outcome<std::optional<std::string>> written =
      parts.write(stored, before ? &*before : nullptr, value, header);
  if (!written) {
    return written.error();
  }
  put_part_bytes_ += parts.put_bytes();
  if (put_part_bytes_ > replica_->plan().part_bytes) {
    return Refusal{Refusal::kNoSpace,
                   "the value has more parts, or longer paths, than this node has room for"};
  }
  const std::optional<std::string>& outermost = *written;
  if (outermost) {
    content.value = *outermost;
  }
  content.outlives_deletes =
      value.kind == Node::Kind::kCounter && replica_->format() >= Format::kSecond;
  model_->put(writes_, {key, content.lease, outermost ? &content : nullptr, render});
  wrote_ = true;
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
