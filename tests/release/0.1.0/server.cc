// A server that uses every name of <skerry/server.h> in this release. Frozen: see ../README.md.
// server.sh checks that a node calls each function of its types.

#include <skerry/server.h>

#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <memory>
#include <source_location>
#include <string>
#include <string_view>
#include <utility>

namespace {

using skerry::kv::Node;
using skerry::kv::ValueType;

template <typename Condition>
void expect(const Condition& holds, std::source_location at = std::source_location::current()) {
  if (!holds) {
    std::cerr << at.file_name() << ':' << at.line() << ": this no longer holds\n";
    std::exit(1);
  }
}

// All that it has is the defaults.
class Plain final : public ValueType {
 public:
  std::string name() const override { return "plain"; }
};

// Put as a number, and read as "3 in stock". Schema 1 counted in dozens.
class Stock final : public ValueType {
 public:
  explicit Stock(std::uint32_t schema) : schema_(schema) {}

  std::string name() const override { return "stock"; }
  std::uint32_t schema() const override { return schema_; }

  skerry::Result<Node> parse(std::string_view bytes) const override {
    const skerry::Result<Node> number = Node::from_json(bytes);
    if (!number || !number->integer()) {
      return skerry::Error{skerry::Fault::kInvalid, "stock is a whole number"};
    }
    return Node{.kind = Node::Kind::kObject,
                .members = {{"count", Node::counter(*number->integer())}}};
  }

  skerry::Status validate(const Node& value) const override {
    if (value.find("count")->total < 0) {
      return skerry::Error{skerry::Fault::kInvalid, "stock cannot be negative"};
    }
    return {};
  }

  void migrate(Node& value, std::uint32_t from_schema) const override {
    value.find("count")->total *= from_schema == 1 ? 12 : 1;
  }

  std::string render(const Node& value) const override {
    return value.find("count")->to_json() + " in stock";
  }

 private:
  std::uint32_t schema_;
};

void nodes() {
  Node tree = *Node::from_json(R"({"b": [1.50, "x"], "a": 7})");
  expect(tree.kind == Node::Kind::kObject && tree.members.size() == 2 && !tree.find("c"));
  const Node& list = *std::as_const(tree).find("b");
  expect(list.kind == Node::Kind::kList && list.items.size() == 2);
  expect(list.items[1].kind == Node::Kind::kScalar && list.items[1].json == "\"x\"");
  expect(tree.find("a")->integer() == 7 && !list.items[0].integer());

  *tree.find("a") = Node::counter(8);
  expect(tree.members.at("a") == Node{.kind = Node::Kind::kCounter, .total = 8});
  expect(tree.to_json() == R"({"a":8,"b":[1.50,"x"]})");

  const auto nested = [](std::size_t depth) {
    return Node::from_json(std::string(depth, '[') + std::string(depth, ']'));
  };
  expect(Node::kMaxDepth >= 128 && nested(128) && !nested(Node::kMaxDepth + 2));
}

void defaults(const ValueType& type) {
  Node value = *type.parse("[ 1 ]");
  type.migrate(value, 0);
  expect(type.schema() == 1 && type.validate(value) && type.render(value) == "[1]");
}

}  // namespace

int main(int argc, char** argv) {
  nodes();
  defaults(Plain());
  const char* const schema = std::getenv("STOCK_SCHEMA");
  if (schema == nullptr) {
    return skerry::cli::main(argc, argv);
  }
  const skerry::kv::ValueTypes types{
      std::make_shared<Plain>(),
      std::make_shared<Stock>(static_cast<std::uint32_t>(std::stoul(schema)))};
  return skerry::cli::main(argc, argv, types);
}
