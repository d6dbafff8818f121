#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "crdt/transfer/state_transfer.h"

namespace skerry::crdt {

// A whole document as bytes. See docs/formats.md.

// The state at the cut and every change since, including those that still wait for a parent.
std::string save(const Document& document);

// Recomputes every hash. The document writes as `options.actor`, not as the one that was saved.
Result<Document> load(std::string_view saved, DocumentOptions options = {});

// The piece with its present state that save() adds, or nothing.
std::string saved_present(const Document& document);

// The parts of what save() has made. It borrows the bytes.
class SavedDocument {
 public:
  // Finds any damage that they have come to since.
  static Result<SavedDocument> check(std::string_view saved);

  // A document with much more history than state is saved with that state beside it.
  bool has_present() const { return present_.has_value(); }
  // That state, as a compacted document.
  Result<Document> present(DocumentOptions options) const;
  // Recomputes every hash, and checks that the history leads to that state.
  Result<Document> whole(DocumentOptions options) const;

 private:
  std::optional<std::string_view> present_;
  std::string_view history_;
};

// Saving in pieces, for a store that must neither stall nor hold a second copy. It saves the
// applied changes as they are when it is made, and holds off any cut while it lives.
class Saver {
 public:
  // `notes` may keep something beside each key from before the cut, for Observer::on_restored().
  // Given an `end`, it saves only the changes before that.
  explicit Saver(const Document& document, StateCursor::Notes notes = {},
                 std::optional<Position> end = std::nullopt);

  // Its pin was released and the cut has moved, so it can give no more.
  bool lost() const { return at_cut_.lost(); }
  // A piece of about `bytes`, or none after the last.
  std::optional<std::string> next(std::size_t bytes);

  // The pieces that stand for a state merge: one for each chunk, and then its end.
  static std::string piece_of_merged(std::string_view chunk);
  static std::string piece_ending_merge(const Version& version);

 private:
  std::string next_of_state_merge(const Graph::StateMerge& merge, std::size_t bytes);

  const Document* document_;
  StateCursor at_cut_;
  bool started_ = false;
  Position next_;
  Position end_;
  Position next_merged_ = 0;  // Of the state merge that ends at next_.
};

// Gives a Saver's pieces, in order, to a new document.
class Loader {
 public:
  explicit Loader(Document& document) : document_(&document) {}

  // After a failure the document may hold part of the piece, and is to be thrown away.
  Status load(std::string_view piece);
  // False in the middle of a state merge.
  bool whole() const { return diff_.chunks.empty(); }
  // The state merge that it is in the middle of has no end.
  void drop_unfinished() { diff_ = {}; }

 private:
  Status load_pack(std::string_view pack);

  Document* document_;
  StateDiff diff_;
};

}  // namespace skerry::crdt
