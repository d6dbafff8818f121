#include "crdt/opened_document.h"

#include <utility>

namespace skerry::crdt {

Result<OpenedDocument> open_saved(std::string saved, DocumentOptions options) {
  auto unloaded = std::make_unique<OpenedDocument::Unloaded>(
      OpenedDocument::Unloaded{std::move(saved), options});
  const Result<SavedDocument> parts = SavedDocument::check(unloaded->bytes);
  if (!parts) {
    return parts.error();
  }
  Result<Document> document =
      parts->has_present() ? parts->present(std::move(options)) : parts->whole(std::move(options));
  if (!document) {
    return document.error();
  }
  OpenedDocument opened(std::move(*document));
  if (parts->has_present()) {
    unloaded->parts = *parts;
    opened.unloaded_ = std::move(unloaded);
  }
  return opened;
}

Result<Document*> OpenedDocument::whole() {
  if (!unloaded_) {
    return document_.get();
  }
  Result<Document> loaded = unloaded_->parts.whole(unloaded_->options);
  if (const Status merged = loaded ? loaded->merge(*document_) : loaded.status(); !merged) {
    return merged.error();
  }
  // An open transaction goes on, at the same address.
  loaded->in_transaction_ = document_->in_transaction_;
  loaded->writes_ = std::move(document_->writes_);
  *document_ = std::move(*loaded);
  unloaded_.reset();
  return document_.get();
}

}  // namespace skerry::crdt
