#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>

#include "crdt/document.h"

namespace skerry::crdt {

// How much of another replica's writes there is room for. What is taken costs about twice its size:
// once as history, and once as live state.
struct Room {
  std::size_t bytes = SIZE_MAX;
  std::size_t bytes_to_shrink = SIZE_MAX;  // For a state that removes much more than it adds.
};

// Gathers how a sender's state differs from a document, and then merges that. The document may go
// on changing meanwhile, and must outlive this.
class DiffBuilder {
 public:
  explicit DiffBuilder(Document& document);

  const Document& document() const { return *document_; }
  // The document's version at the start.
  const Version& had() const { return had_; }
  // The sender's, which comes before any put.
  void set_version(Version version) { diff_.version = std::move(version); }
  const Version& version() const { return diff_.version; }

  // A put of the sender's.
  Status add(const Put& put);
  // Visits the live puts that both versions include: the sender has each, or has removed it.
  void scan_shared(const KeyRange& range,
                   const std::function<void(KeyId, OpIndex, Stamp)>& visit) const;
  void remove(KeyId key, OpIndex op);

  // These two are Fault::kFull if the difference has outgrown `room`, or the cut has passed where
  // it began. After a failure the document is as it was.
  Status check_room(Room room) const;
  Status merge(Room room);

 private:
  void remove_late_arrivals();
  void append(const Put& put);
  void close_chunk();

  Document* document_;
  Document::Pin start_;
  Version had_;
  StateDiff diff_;
  StateChunkWriter chunk_;
  std::size_t cost_ = 0;  // As Room counts.
  std::size_t added_bytes_ = 0;
  std::size_t removed_bytes_ = 0;
};

}  // namespace skerry::crdt
