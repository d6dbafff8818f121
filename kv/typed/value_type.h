#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/base/result.h"

namespace skerry::kv {

// Types of value that merge finer than whole values do. To add one, derive from ValueType and pass
// it to skerry::cli::main(); docs/examples/deployment_server.cc does so.

// A value as a tree. Concurrent edits merge member by member and item by item, increments of a
// counter add up, and of two scalars one wins.
struct Node {
  enum class Kind : std::uint8_t { kScalar, kCounter, kObject, kList };
  static constexpr std::size_t kMaxDepth = 128;

  // Takes JSON, with or without a byte order mark. An error gives the line and column.
  static Result<Node> from_json(std::string_view text);
  static Node counter(std::int64_t total) { return {.kind = Kind::kCounter, .total = total}; }

  // Without spaces, and with members in order of name. Numbers are as they were written.
  std::string to_json() const;
  // Null unless this is an object with that member.
  Node* find(std::string_view name);
  const Node* find(std::string_view name) const;
  // Of a counter, or of a scalar that is a whole number within 64 bits.
  std::optional<std::int64_t> integer() const;

  friend bool operator==(const Node&, const Node&) = default;

  Kind kind = Kind::kScalar;
  std::string json{};      // Of a scalar: a string with its quotes, a number, true, false or null.
  std::int64_t total = 0;  // Of a counter.
  std::map<std::string, Node, std::less<>> members{};
  std::vector<Node> items{};
  // Of a list of objects: the members that together say which item is which. parse() may set them.
  // If there are none, they are guessed.
  std::vector<std::string> identified_by{};
};

// Its functions run on the node's one loop, and should depend on nothing but their arguments.
class ValueType {
 public:
  virtual ~ValueType() = default;

  // What --value-type calls it. It is stored with each value.
  virtual std::string name() const = 0;
  // Stored with each value too. Raise it when the shape changes.
  virtual std::uint32_t schema() const { return 1; }

  virtual Result<Node> parse(std::string_view bytes) const { return Node::from_json(bytes); }
  // Refuses a put. It has no say in merges, so a merge of two valid values may not be valid.
  virtual Status validate(const Node& /*value*/) const { return {}; }
  // Brings a value of an older schema up to date as it is read.
  virtual void migrate(Node& /*value*/, std::uint32_t /*from_schema*/) const {}
  virtual std::string render(const Node& value) const { return value.to_json(); }
};

using ValueTypes = std::vector<std::shared_ptr<const ValueType>>;

}  // namespace skerry::kv
