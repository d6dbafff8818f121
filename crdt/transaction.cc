#include "crdt/transaction.h"

#include "crdt/base/stages.h"
#include "crdt/document.h"

namespace skerry::crdt {

Document& Transaction::document() const {
  check(document_ != nullptr, "a transaction is not used after it ends");
  return *document_;
}

[[gnu::flatten]] void Transaction::put(std::string_view key, std::string_view value) {
  const InStage stage(Stage::kWriteSet);
  document().writes_.set({key, value});
}

void Transaction::erase(std::string_view key) {
  const InStage stage(Stage::kWriteSet);
  document().writes_.set({key, std::nullopt});
}

std::optional<std::string> Transaction::get(std::string_view key) const {
  const std::optional<WriteSet::Write> own = document().writes_.find(key);
  if (!own && document().branch_) {
    return document().branch_->seen.get(key);
  }
  return std::optional<std::string>(own ? own->value : document().get(key));
}

Result<std::optional<ChangeId>> Transaction::commit() {
  Document& written = document();
  if (const auto put = written.writes_.size() == 1 ? written.writes_[0] : WriteSet::Write();
      put.value && written.takes_lone_put(put.key, *put.value)) {
    written.commit_lone_put(put.key, *put.value);
    rollback();
    return written.heads().front();
  }
  Result<std::optional<ChangeId>> result = written.commit_writes();
  rollback();
  return result;
}

void Transaction::rollback() {
  if (Document* document = std::exchange(document_, nullptr)) {
    document->writes_.clear();
    document->branch_.reset();
    document->in_transaction_ = false;
  }
}

}  // namespace skerry::crdt
