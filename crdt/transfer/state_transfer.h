#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "crdt/document.h"

namespace skerry::crdt {

// Merges two documents by state, for when one has cut history that the other lacks. A put stays if
// both have it, or if the side that lacks it has never seen it. Both may go on changing meanwhile,
// and must outlive these.

// Walks the puts that were live before one position, in order of key, a chunk at a time.
class StateCursor {
 public:
  using Notes = std::function<std::string(KeyId)>;

  StateCursor(const Document& document, Position end, Notes notes = {})
      : pin_(document.pin(end)), snapshot_(document.before(end)), notes_(std::move(notes)) {}

  bool done() const { return !next_key_; }
  // About `bytes` of puts. It may have none, and may end between the rivals of one key.
  std::string next(std::size_t bytes);

 private:
  Document::Pin pin_;
  Snapshot snapshot_;
  Notes notes_;
  std::optional<std::string> next_key_{std::in_place};
  std::size_t rivals_done_ = 0;  // Of that key.
};

// The document as it is when this is made: its version, then chunks of puts, then an empty part.
class StateSender {
 public:
  explicit StateSender(const Document& document);

  // The state is that of the changes before this position.
  Position end() const { return end_; }
  std::string next(std::size_t bytes);

 private:
  Position end_;
  std::string version_;  // Until it is sent.
  StateCursor puts_;
};

// Keeps only how the parts differ from the document, and merges that when the last has come.
class StateReceiver {
 public:
  explicit StateReceiver(Document& document);

  // After a failure the document is as it was, and this is of no more use.
  Status receive(std::string_view part);
  bool done() const { return done_; }

 private:
  Status compare(std::string_view chunk);
  void remove_unlisted(const KeyRange& range, const Stamps& listed);
  void remove_late_arrivals();
  void add(const Put& put);
  Status finish();

  Document* document_;
  Document::Pin start_;
  Version had_;  // At the start.
  std::optional<StateDiff> diff_;
  StateChunkWriter difference_;
  std::optional<std::string> key_;  // The last that was listed,
  Stamps listed_;                   // and its puts so far.
  bool done_ = false;
};

}  // namespace skerry::crdt
