#pragma once

#include <optional>
#include <vector>

#include "kv/revisions/model.h"

namespace skerry::kv {

// The paper's mergeable-etcd. All nodes share one line of revisions: a write carries its own, the
// highest wins, and a delete leaves a tombstone that can win too. So a merge can add to the past,
// and two nodes can give one revision to different writes.
//
// The plain writes between two flushes are batched into one change, in which each key's register
// holds all its writes.
class Mergeable final : public Model {
 public:
  Mergeable(crdt::Document& document, const TypeRegistry& types, Revision first)
      : Model(document, KeyNames(std::nullopt), types, first) {}

  StoredWrite decode(std::string_view stored, Revision limit) const override;
  crdt::OpIndex winner(crdt::KeyId key, const crdt::Snapshot::Ops& live) const override;

  bool shares_revisions() const override { return true; }
  void record(Effects effects, Source source) override;
  // Its events are inserted among a key's others, which clients' writes would move meanwhile.
  MergesAhead* merges_ahead() override { return nullptr; }
  void on_restored(crdt::KeyId key) override { follow_register(key); }
  Revision reached(std::size_t index) const override {
    return static_cast<Revision>(reached_[index]);
  }
  std::int64_t surplus(const KeyRange& range, RevisionHorizon horizon) const override;
  const Event* creation_of(const Event& event) const override;
  Verdict check_watch(const WatchRequest& request) const override {
    return request.from.empty() ? Verdict() : Refusal::kWrongModel;
  }

  Event kept_at_cut(const Event& last) const override { return last; }
  void on_cut() override { reached_.drop_before(revisions_.first()); }
  void scan_old_tombstones(const std::function<bool(crdt::KeyId)>& visit) const override;

  void begin_edit(bool /*readable*/) override {}
  void put(crdt::Transaction& writes, const Put& put) override;
  void erase(crdt::Transaction& writes, std::string_view key, bool by_store) override;
  std::string edit_note(std::string_view key, std::string_view content) const override;
  Verdict commit(crdt::Transaction& writes, bool keys_only) override;
  void end_edit() override;

  View view() const override { return {revisions_, revisions_.latest(), &batch_.keys}; }
  Revision revision() const override;
  bool has_batch() const override { return !batch_.keys.empty(); }
  bool is_batched(std::string_view key) const override { return batch_.keys.contains(key); }
  void close_batch() override;

 private:
  struct Batch {
    Overlay keys;

    Revision revision = 0;
    std::size_t bytes = 0;
  };
  // How to take one write of the open edit out of the batch again.
  struct Undo {
    Overlay::iterator entry;
    bool added;
    std::optional<KeyValue> kv;
    std::size_t write_bytes;
  };

  void follow_register(crdt::KeyId key);
  void record_writes(Effects effects);
  std::optional<KeyReader::Winner> write_shown_by(const Event& event) const;
  bool outranks(const Event& a, const Event& b) const;
  void settle(crdt::KeyId key, crdt::OpIndex op);
  void note_reached();

  void add_to_batch(std::string_view key, std::optional<KeyValue> kv, const Content* content);
  Verdict commit_batch(crdt::Transaction& writes);

  crdt::Table<crdt::Uint48> reached_;  // For each event.
  crdt::KeyTree tombstones_;           // The keys whose winner is one, or whose puts are all void.

  Batch batch_;
  std::vector<Undo> undo_;
  std::size_t edit_bytes_ = 0;
  ByteWriter scratch_;
};

}  // namespace skerry::kv
