#include "kv/commit/double_writes.h"

#include <algorithm>
#include <cstddef>

namespace skerry::kv {
namespace {

bool marks_conditional_delete(const crdt::Document& document, crdt::KeyId name) {
  return tag_of(document.registers()[name].key()) == tag::kConditionalDelete;
}

bool is_edit_register(std::string_view name) {
  ByteReader in(name);
  if (static_cast<char>(in.byte()) != tag::kPart) {
    return false;
  }
  in.sized();
  return in.empty();
}

}  // namespace

DoubleWrites::DoubleWrites(const KeyReader& reader, std::span<const Effect> change)
    : reader_(&reader),
      is_change_(!change.empty()),
      deletes_conditionally_(std::ranges::any_of(change, [&](const Effect& effect) {
        return marks_conditional_delete(reader.document(), effect.key);
      })) {}

bool DoubleWrites::is_conditional_put(crdt::KeyId name, crdt::OpIndex op) const {
  return reader_->write_at(name, op).content.is_conditional;
}

bool DoubleWrites::may_be_double_put(const Effect& effect) const {
  return is_change_ ? is_conditional_put(effect.key, effect.op)
                    : !reader_->document().registers().losers(effect.key).empty();
}

// An op that had seen the delete would have had nothing left to replace.
bool DoubleWrites::follows_unseen_delete(crdt::OpIndex op) const {
  const crdt::Document& document = reader_->document();
  const crdt::OpLog& log = document.op_log();
  const crdt::OpIndex earlier = log.previous(op);
  if (earlier == crdt::kNoOp || log.link(earlier).is_put || log.replaced(op).empty()) {
    return false;
  }
  const std::optional<crdt::KeyId> mark = document.registers().find({&tag::kConditionalDelete, 1});
  if (!mark) {
    return false;
  }
  const crdt::Position change = log.link(earlier).change;
  const crdt::OpIndex marked =
      log.newest_before(*mark, document.registers()[*mark].newest(), change + 1);
  return marked != crdt::kNoOp && marked >= log.first() && log.link(marked).change == change;
}

// A typed value says it in the register that each of its edits puts.
std::optional<std::string_view> DoubleWrites::key_of(const Effect& effect) const {
  const crdt::Document& document = reader_->document();
  const crdt::Slot& slot = document.registers()[effect.key];
  if (tag_of(slot.key()) != tag::kKey && !is_edit_register(slot.key())) {
    return std::nullopt;
  }
  const bool is_delete = is_change_ && !document.op_log().link(effect.op).is_put;
  if (is_delete ? !deletes_conditionally_ : !may_be_double_put(effect)) {
    return std::nullopt;
  }
  const auto puts =
      std::ranges::count_if(document.present().live_ops(effect.key),
                            [&](crdt::OpIndex op) { return is_conditional_put(effect.key, op); });
  return puts + (is_delete ? 1 : 0) > 1 || (is_change_ && follows_unseen_delete(effect.op))
             ? std::optional(key_owning(slot.key()))
             : std::nullopt;
}

}  // namespace skerry::kv
