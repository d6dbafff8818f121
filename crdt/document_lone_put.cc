// The commit of one put on one head, which is what most commits are. It makes the same change as
// commit_writes() would, without its lists of ops, keys and parents, and so takes a seventh less.

#include <algorithm>
#include <span>

#include "crdt/base/stages.h"
#include "crdt/document.h"

namespace skerry::crdt {

bool Document::takes_lone_put(std::string_view key, std::string_view value) const {
  return !branch_ && attachments_.empty() && graph_.heads().size() == 1 &&
         key.size() + value.size() + registers_.all_losers() * kMaxStampBytes < kMaxChangeBytes / 2;
}

[[gnu::flatten]] void Document::commit_lone_put(std::string_view key, std::string_view value) {
  InStage stage(Stage::kLookup);
  Op op{key, value, {}};
  const KeyId known = registers_.find(key).value_or(kNoKey);
  if (known != kNoKey) {
    registers_.append_stamps(known, op.replaces);
  }

  stage.next(Stage::kEncoding);
  const ChangeId& parent = graph_.heads().front();
  const Stamp stamp{std::max(parent.stamp.time + 1, clock_ ? time_at(clock_()) : 0), actor_};
  const std::uint64_t sequence = graph_.tip(actor_).sequence + 1;
  encoded_.clear();
  encode(stamp, sequence, {&parent, 1}, {&op, 1}, encoded_);
  const Hash hash = Hash::of_last(encoded_);

  stage.next(Stage::kOpLog);
  const Observer::Effect effect = apply_op(known, op, stamp);
  op_log_.finish_change(sequence);
  stage.next(Stage::kGraph);
  graph_.add_after_head(hash, stamp);
  stage.next(Stage::kOther);
  announce(encoded_.view(), {&effect, 1});
}

}  // namespace skerry::crdt
