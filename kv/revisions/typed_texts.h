#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <deque>
#include <functional>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "kv/revisions/event.h"
#include "kv/revisions/key_reader.h"

namespace skerry::kv {

// The bytes of typed values. To make them from the parts costs some ten times a read, so this keeps
// those of each key's latest event, and of a few recent ones. For a reader who goes through the
// past in order it keeps the parts, and moves them on a change at a time.
class TypedTexts {
 public:
  explicit TypedTexts(const KeyReader& reader) : reader_(&reader) {}

  // `event` is its key's latest.
  std::string latest(const Event& event);
  // Null unless it has been made already.
  const std::string* find_latest(crdt::KeyId key) const;
  // Says which changes have written the key from one position up to another, in order; or none, if
  // there are too many to be of use. The second is the event's end, or the present.
  using Changes = std::optional<std::vector<crdt::Position>>;
  using ChangesBetween = std::function<Changes(crdt::Position, crdt::Position)>;
  // `end` is just past the event's change.
  std::string past(const Event& event, crdt::Position end, const ChangesBetween& changes_between);

  // This node has put it, and so the key has no part that the text leaves out.
  void remember_put(const Event& event, std::string text);
  // Null unless the latest event is such a put.
  const std::string* last_put(crdt::KeyId key) const;
  // Call it before the key gets another event.
  void outdate(crdt::KeyId key) {
    if (!latest_.empty()) [[unlikely]] {
      retire(key);
    }
  }
  // Call it some ten times a second. It frees what only readers of the past need, once they stop.
  void tick();

  std::size_t live_memory() const { return latest_bytes_; }

 private:
  struct Latest {
    std::string text;
    crdt::OpIndex op;
    bool is_put_here;
  };
  struct Past {
    PartTree parts;
    crdt::Position end = 0;
    crdt::Snapshot::Ops roots;  // The live puts of the key's own register.
    std::size_t bytes = 0;
  };

  const std::string& keep(const Event& event, std::string text, bool is_put_here);
  void retire(crdt::KeyId key);
  void keep_recent(crdt::OpIndex op, std::string text);
  void move_on(Past& past, crdt::KeyId key, crdt::Position end,
               const ChangesBetween& changes_between) const;

  const KeyReader* reader_;
  boost::unordered_flat_map<crdt::KeyId, Latest> latest_;
  std::size_t latest_bytes_ = 0;
  boost::unordered_flat_map<crdt::OpIndex, std::string> recent_;  // By the op of the event.
  std::deque<crdt::OpIndex> recent_order_;
  std::size_t recent_bytes_ = 0;
  std::unordered_map<crdt::KeyId, Past> pasts_;
  std::size_t past_bytes_ = 0;
  unsigned idle_ticks_ = 0;
};

}  // namespace skerry::kv
