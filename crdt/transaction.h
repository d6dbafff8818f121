#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "crdt/base/result.h"
#include "crdt/change/version.h"

namespace skerry::crdt {

class Document;

// Writes that become one change, or nothing. The document shows none of them before commit().
// A transaction that is destroyed while open rolls back; one that has ended must not be used.
class Transaction {
 public:
  Transaction(Transaction&& other) noexcept : document_(std::exchange(other.document_, nullptr)) {}
  Transaction& operator=(Transaction&&) = delete;
  ~Transaction() { rollback(); }

  // A put of the value already there is still a write, and outlives a concurrent delete.
  void put(std::string_view key, std::string_view value);
  void erase(std::string_view key);
  // Sees this transaction's own writes.
  std::optional<std::string> get(std::string_view key) const;

  // Ends the transaction and names its change. There is no change, and no trace, if
  // it only deleted what was absent. Fails, and rolls back, if the change would be too large.
  Result<std::optional<ChangeId>> commit();
  void rollback();

 private:
  friend class Document;
  explicit Transaction(Document& document) : document_(&document) {}
  Document& document() const;

  Document* document_;  // Null once ended.
};

}  // namespace skerry::crdt
