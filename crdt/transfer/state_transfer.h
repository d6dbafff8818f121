#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "crdt/transfer/diff_builder.h"

namespace skerry::crdt {

// Merges two documents by state, for when one has cut history that the other lacks. A put stays if
// both have it, or if the side that lacks it has never seen it. Both may go on changing meanwhile,
// and must outlive these. Here all of the state is sent; state_survey.h sends what differs.

// Walks the puts that were live before one position, in order of key, a chunk at a time.
class StateCursor {
 public:
  using Notes = std::function<std::string(KeyId)>;

  StateCursor(const Document& document, Position end, Notes notes = {})
      : pin_(document.pin(end)), snapshot_(document.before(end)), notes_(std::move(notes)) {}

  bool done() const { return !next_key_; }
  // The cut has passed it, so it can give no more.
  bool lost() const { return snapshot_.document().has_passed(pin_); }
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
  bool lost() const { return puts_.lost(); }
  std::string next(std::size_t bytes);

 private:
  Position end_;
  std::string version_;  // Until it is sent.
  StateCursor puts_;
};

// Keeps only how the parts differ from the document, and merges that when the last has come.
class StateReceiver {
 public:
  explicit StateReceiver(Document& document) : diff_(document) {}

  // After a failure the document is as it was, and this is of no more use. It is Fault::kFull if
  // the difference has outgrown `room`, or the cut has passed where it began.
  Status receive(std::string_view part, Room room = {});
  bool done() const { return done_; }

 private:
  Status compare(std::string_view chunk);
  void remove_unlisted(std::optional<std::string> end);

  DiffBuilder diff_;
  bool has_version_ = false;
  std::optional<std::string> key_;  // The last that was listed,
  Stamps listed_;                   // and its puts so far.
  bool done_ = false;
};

}  // namespace skerry::crdt
