#pragma once

// A saved document that is read and written at once, and whose history is loaded when it is needed.
//
//   Result<OpenedDocument> log = open_saved(std::move(bytes));  // As quick as its state is small.
//   const std::optional<std::string_view> tide = log->get("tide");
//   Transaction entry = log->begin();
//   entry.put("tide", "low");
//   Status status = entry.commit().status();
//
//   const Result<Document*> whole = log->whole();  // As slow as load(), the first time.
//   const std::string again = save(**whole);

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/saved.h"

namespace skerry::crdt {

class OpenedDocument {
 public:
  // These are as in Document, and need no history.
  ActorId actor() const { return document_->actor(); }
  Transaction begin() { return document_->begin(); }
  std::optional<std::string_view> get(std::string_view key) const { return document_->get(key); }
  std::vector<Value> get_all(std::string_view key) const { return document_->get_all(key); }
  void scan(const KeyRange& range, const Visitor& visit) const { document_->scan(range, visit); }
  std::uint64_t count(const KeyRange& range) const { return document_->count(range); }
  const Heads& heads() const { return document_->heads(); }

  // The same document with its history, for everything else. It lasts as long as this does.
  //
  // The first call recomputes every hash, checks that the history leads to the state that was
  // opened, and ends views of that. If it fails, the state and what has been written stay readable.
  Result<Document*> whole();

  // What follows is for the Python package.

  explicit OpenedDocument(Document document)
      : document_(std::make_unique<Document>(std::move(document))) {}
  // Until whole() has succeeded it looks compacted, and must take only its own changes.
  Document& as_it_is() const { return *document_; }

 private:
  friend Result<OpenedDocument> open_saved(std::string saved, DocumentOptions options);

  struct Unloaded {
    std::string bytes;
    DocumentOptions options;
    SavedDocument parts{};  // Of those bytes.
  };

  std::unique_ptr<Document> document_;
  std::unique_ptr<Unloaded> unloaded_;
};

// Finds damage anywhere in `saved`, as load() does. It keeps the bytes, so move them in. A document
// whose history is short beside its state is loaded whole at once.
Result<OpenedDocument> open_saved(std::string saved, DocumentOptions options = {});

}  // namespace skerry::crdt
