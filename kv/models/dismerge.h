#pragma once

#include "kv/revisions/model.h"

namespace skerry::kv {

// The paper's dismerge. Each request is one change, and the engine's order picks among rival puts.
// Revisions are not replicated: a node numbers the changes that alter a key in the order in which
// it applies them. So its past never changes, and a revision means nothing on another node.
class Dismerge final : public Model {
 public:
  Dismerge(crdt::Document& document, const TypeRegistry& types, Revision first)
      : Model(document, KeyNames(first), types, first) {}

  StoredWrite decode(std::string_view stored, Revision /*limit*/) const override {
    return {0, 0, 0, Content::read(stored)};
  }
  crdt::OpIndex winner(crdt::KeyId /*key*/, const crdt::Snapshot::Ops& live) const override {
    return live.front();
  }

  void record(Effects effects, bool is_state_merge) override;
  void on_restored(crdt::KeyId key) override;
  Revision reached(std::size_t index) const override { return revisions_[index].at(); }
  std::int64_t surplus(const KeyRange& range, RevisionHorizon horizon) const override;
  const Event* creation_of(const Event& event) const override;
  Verdict check_watch(const WatchRequest& /*request*/) const override { return {}; }

  // A delete leaves nothing, and a deleted key's number is about to be free for another.
  Event kept_at_cut(const Event& last) const override { return last.is_delete() ? Event{} : last; }
  void on_cut() override {}
  void scan_old_tombstones(const std::function<bool(crdt::KeyId)>& visit) const override {
    void_.scan(document_->registers().slots(), "", visit);
  }

  void begin_edit(bool readable) override { readable_ = readable; }
  void put(crdt::Transaction& writes, const Put& put) override;
  void erase(crdt::Transaction& writes, std::string_view key, bool by_store) override;
  std::string edit_note(std::string_view /*key*/) const override { return {}; }
  Verdict commit(crdt::Transaction& writes, bool keys_only) override;
  void end_edit() override;

  View view() const override {
    return {revisions_, revisions_.latest(), readable_ ? &written_ : nullptr};
  }
  Revision revision() const override { return revisions_.latest().revision; }
  bool has_batch() const override { return false; }
  bool is_batched(std::string_view /*key*/) const override { return false; }
  void close_batch() override {}

 private:
  void record_key(crdt::KeyId key, crdt::OpIndex op, Revision revision);
  std::optional<KeyReader::Winner> follow_winner(crdt::KeyId key);
  bool has_won_before(crdt::KeyId key, crdt::OpIndex op) const;

  crdt::KeyTree void_;  // The keys that have puts, all of them void.
  bool readable_ = false;
  Overlay written_;  // By the open edit, if it is readable.
  ByteWriter scratch_;
};

}  // namespace skerry::kv
