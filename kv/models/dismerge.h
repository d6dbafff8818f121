#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "kv/models/merged_events.h"
#include "kv/revisions/model.h"

namespace skerry::kv {

// The paper's dismerge. Each request is one change, and the engine's order picks among rival puts.
// Revisions are not replicated: a node numbers the changes that alter a key in the order in which
// it applies them. So its past never changes, and a revision means nothing on another node.
class Dismerge final : public Model, private MergesAhead {
 public:
  Dismerge(crdt::Document& document, const TypeRegistry& types, Revision first)
      : Model(document, KeyNames(first), types, first) {}

  StoredWrite decode(std::string_view stored, Revision /*limit*/) const override {
    return {0, 0, 0, Content::read(stored)};
  }
  crdt::OpIndex winner(crdt::KeyId /*key*/, const crdt::Snapshot::Ops& live) const override {
    return live.front();
  }

  bool shares_revisions() const override { return false; }
  void record(Effects effects, Source source) override;
  MergesAhead* merges_ahead() override { return this; }
  void on_restored(crdt::KeyId key) override;
  Revision reached(std::size_t index) const override { return revisions_[index].at(); }
  std::int64_t surplus(const KeyRange& range, RevisionHorizon horizon) const override;
  const Event* creation_of(const Event& event) const override;
  Verdict check_watch(const WatchRequest& /*request*/) const override { return {}; }

  // A delete leaves nothing, and a deleted key's number is about to be free for another.
  Event kept_at_cut(const Event& last) const override { return last.is_delete() ? Event{} : last; }
  void on_cut() override {
    if (large_merge_ && large_merge_->first_event < revisions_.first()) {
      large_merge_.reset();
    }
  }
  void scan_old_tombstones(const std::function<bool(crdt::KeyId)>& visit) const override {
    void_.scan(document_->registers().slots(), "", visit);
  }

  void begin_edit(bool readable) override { readable_ = readable; }
  void put(crdt::Transaction& writes, const Put& put) override;
  void erase(crdt::Transaction& writes, std::string_view key, bool by_store) override;
  std::string edit_note(std::string_view /*key*/, std::string_view content) const override {
    return std::string(content);
  }
  Verdict commit(crdt::Transaction& writes, bool keys_only) override;
  void end_edit() override;
  bool try_put(std::string_view key, std::string_view value) override;

  View view() const override {
    return {revisions_, revisions_.latest(), readable_ ? &written_ : nullptr};
  }
  Revision revision() const override { return revisions_.latest().revision; }
  bool has_batch() const override { return false; }
  bool is_batched(std::string_view /*key*/) const override { return false; }
  void close_batch() override {}

 private:
  // So that a count need not go through a large merge's keys one by one.
  struct Balance {
    crdt::KeyTree gained{};
    crdt::KeyTree lost{};
  };
  struct Ahead {
    MergedEvents plan;
    Balance registers{};  // Those of keys that have come to be live, or have ceased to.
    Balance events{};     // The keys that it creates and deletes.
    std::vector<crdt::KeyId> voided{};  // Or no longer so.
    std::vector<std::string> taken_back{};
  };
  struct LargeMerge {
    std::size_t first_event;
    std::size_t end_event;
    Balance events;
  };

  // The name and the value of the key's register, until the next call.
  std::pair<std::string_view, std::string_view> spell(std::string_view key, const Content& content);
  void record_change(Effects effects, Source source);
  std::optional<crdt::KeyId> key_altered_by(const crdt::Observer::Effect& effect);
  std::optional<KeyReader::Winner> winner_of(crdt::KeyId key) const;
  std::optional<KeyReader::Winner> follow_winner(crdt::KeyId key);
  std::optional<Event> event_of(crdt::KeyId key, const std::optional<KeyReader::Winner>& winner,
                                crdt::OpIndex op, crdt::Position since) const;

  // State merges; in dismerge_state.cc.
  void begin_ahead() override;
  void add_ahead(const crdt::Observer::Effect& effect, bool is_put) override;
  bool work_ahead(std::size_t steps) override { return ahead_->plan.work(steps); }
  void take_back(std::string_view key, bool was_live) override;
  void record_state(Effects effects);
  MergedEvents merged_events(crdt::Position since);
  std::optional<Event> merged_event(crdt::KeyId key, crdt::OpIndex op, crdt::Position since);
  void follow_liveness(crdt::KeyId key, bool was_live);

  std::unique_ptr<Ahead> ahead_;
  std::optional<LargeMerge> large_merge_;  // The last.
  crdt::KeyTree void_;                     // The keys that have puts, all of them void.
  bool is_plain_put_ = false;              // The change that is being made is try_put()'s.
  bool readable_ = false;
  Overlay written_;  // By the open edit, if it is readable.
  ByteWriter scratch_;
};

}  // namespace skerry::kv
