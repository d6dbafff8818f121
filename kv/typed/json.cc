// Between JSON text and trees.

#include <charconv>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "kv/typed/json_reader.h"
#include "kv/typed/json_text.h"
#include "kv/typed/value_type.h"

namespace skerry::kv {
namespace {

class TreeBuilder {
 public:
  void open(Node::Kind kind) { open_.emplace_back(&next())->kind = kind; }
  bool member(std::string_view name) {
    const auto [member, added] = open_.back()->members.try_emplace(std::string(name));
    member_ = &member->second;
    return added;
  }
  void string(std::string_view text) { append_json_string(text, next().json); }
  void literal(std::string_view text) { next().json = text; }
  bool close() {
    open_.pop_back();
    return true;
  }

  Node root;

 private:
  Node& next() {
    if (open_.empty()) {
      return root;
    }
    return open_.back()->kind == Node::Kind::kList ? open_.back()->items.emplace_back() : *member_;
  }

  std::vector<Node*> open_;
  Node* member_ = nullptr;
};

void write_json(const Node& node, std::string& out) {
  const char* separator = "";
  switch (node.kind) {
    case Node::Kind::kScalar:
      out += node.json.empty() ? "null" : node.json;
      return;
    case Node::Kind::kCounter:
      out += std::to_string(node.total);
      return;
    case Node::Kind::kObject:
      out += '{';
      for (const auto& [name, member] : node.members) {
        out += std::exchange(separator, ",");
        append_json_string(name, out);
        out += ':';
        write_json(member, out);
      }
      out += '}';
      return;
    case Node::Kind::kList:
      out += '[';
      for (const Node& item : node.items) {
        out += std::exchange(separator, ",");
        write_json(item, out);
      }
      out += ']';
  }
}

}  // namespace

Result<Node> Node::from_json(std::string_view text) {
  TreeBuilder builder;
  if (const Status read = JsonReader<TreeBuilder>::read(text, builder); !read) {
    return read.error();
  }
  return std::move(builder.root);
}

std::string Node::to_json() const {
  std::string out;
  write_json(*this, out);
  return out;
}

const Node* Node::find(std::string_view name) const {
  const auto found = members.find(name);
  return found == members.end() ? nullptr : &found->second;
}

Node* Node::find(std::string_view name) {
  return const_cast<Node*>(std::as_const(*this).find(name));
}

std::optional<std::int64_t> Node::integer() const {
  if (kind == Kind::kCounter) {
    return total;
  }
  std::int64_t number = 0;
  const auto [end, error] = std::from_chars(json.data(), json.data() + json.size(), number);
  return error == std::errc() && end == json.data() + json.size() ? std::optional(number)
                                                                  : std::nullopt;
}

}  // namespace skerry::kv
