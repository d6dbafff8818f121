#pragma once

#include <boost/container/small_vector.hpp>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/base/key_range.h"
#include "crdt/history/graph.h"

namespace skerry::crdt {

class Document;

// One live put of a register.
struct Value {
  friend bool operator==(const Value&, const Value&) = default;

  std::string bytes;
  ChangeId change;
};

// Called with a key and its winning value, which are valid for the call. Returns whether to go on.
using Visitor = std::function<bool(std::string_view key, std::string_view value)>;

// A document as it was. It stays the same as the document moves on, and must outlive neither the
// document nor a cut past it. A key that has been written since takes a search of its ops.
class Snapshot {
 public:
  using Ops = boost::container::small_vector<OpIndex, 2>;

  std::optional<std::string> get(std::string_view key) const;
  // The winner first, then the puts that conflict with it.
  std::vector<Value> get_all(std::string_view key) const;
  void scan(const KeyRange& range, const Visitor& visit) const;

  // For the layers that know keys by number: the live puts, winner first.
  Ops live_ops(KeyId key) const;
  bool is_present() const;
  // It sees every change before this, and no cut may go further.
  Position end() const { return end_; }
  const Document& document() const { return *document_; }

 private:
  friend class Document;

  // Sees the changes before `end`, and those after it that `clock` covers.
  Snapshot(const Document& document, Position end, std::optional<Clock> clock)
      : document_(&document), end_(end), clock_(std::move(clock)) {}

  bool sees(Position position) const;
  Ops replay(KeyId key) const;

  const Document* document_;
  Position end_;
  std::optional<Clock> clock_;
  // Each change that it sees from here on has seen all that it sees before that change.
  Position chain_from_ = std::numeric_limits<Position>::max();
};

}  // namespace skerry::crdt
