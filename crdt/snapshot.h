#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/graph.h"
#include "crdt/hash.h"
#include "crdt/ids.h"
#include "crdt/key_range.h"

namespace skerry::crdt {

class Document;

// One live put of a register.
struct Value {
  std::string bytes;
  Hash change;

  friend bool operator==(const Value&, const Value&) = default;
};

// Called with a key and its winning value, which are valid for the call. Returns whether to go on.
using Visitor = std::function<bool(std::string_view key, std::string_view value)>;

// A document as it was at some heads. It stays the same as the document moves on, and must not
// outlive it. Reading a key costs in proportion to the ops on that key since.
class Snapshot {
 public:
  std::optional<std::string> get(std::string_view key) const;
  // The winner first, then the puts that conflict with it.
  std::vector<Value> get_all(std::string_view key) const;
  void scan(const KeyRange& range, const Visitor& visit) const;

 private:
  friend class Document;
  Snapshot(const Document& document, Clock clock);

  std::vector<OpIndex> live_ops(KeyId key) const;
  std::vector<OpIndex> undo_to_clock(KeyId key) const;

  const Document* document_;
  Clock clock_;
  Position first_unseen_;
};

}  // namespace skerry::crdt
