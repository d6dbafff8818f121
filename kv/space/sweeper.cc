#include "kv/space/sweeper.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <set>
#include <string>
#include <tuple>

#include "kv/typed/parts_writer.h"

namespace skerry::kv {

void Sweeper::sweep(bool is_cutting) {
  constexpr std::size_t kMaxTombstones = 10'000;
  RevisionIndex& revisions = replica_->revisions();
  const crdt::Document& document = replica_->document();
  const std::set<std::string> orphaned_parts = revisions.take_orphaned_parts();
  if (orphaned_parts.empty() && (swept_at_ == document.graph().first() || is_cutting)) {
    return;
  }

  std::ignore = apply([&](Edit& edit) {
    for (const std::string& key : orphaned_parts) {
      const std::optional<crdt::KeyId> id = revisions.reader().find(key);
      const auto is_typed = [&](crdt::OpIndex op) {
        return revisions.reader().write_at(*id, op).content.typed();
      };
      if (!id || std::ranges::none_of(document.present().live_ops(*id), is_typed)) {
        PartsWriter::erase_parts(document, edit.registers(), key);
      }
    }
    std::size_t erased = 0;
    replica_->model().scan_old_tombstones([&](crdt::KeyId key) {
      edit.registers().erase(document.registers()[key].key());
      return ++erased < kMaxTombstones;
    });
    swept_at_ = erased < kMaxTombstones ? document.graph().first() : swept_at_;
    return Verdict();
  });
}

}  // namespace skerry::kv
