// Between JSON text and trees.

#include <algorithm>
#include <boost/json/basic_parser_impl.hpp>
#include <boost/json/serialize.hpp>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "kv/typed/value_type.h"

namespace skerry::kv {
namespace {

namespace json = boost::json;

// Keeps the text of numbers, which a parser into values would round.
class TreeBuilder {
 public:
  static constexpr std::size_t max_object_size = SIZE_MAX;
  static constexpr std::size_t max_array_size = SIZE_MAX;
  static constexpr std::size_t max_key_size = SIZE_MAX;
  static constexpr std::size_t max_string_size = SIZE_MAX;
  // A tree takes about a hundred times the memory of the densest JSON.
  static constexpr std::size_t kMaxNodes = 100'000;

  using Failure = json::error_code;
  using Text = json::string_view;

  static bool on_document_begin(Failure& /*failure*/) { return true; }
  static bool on_document_end(Failure& /*failure*/) { return true; }
  static bool on_comment_part(Text /*text*/, Failure& /*failure*/) { return true; }
  static bool on_comment(Text /*text*/, Failure& /*failure*/) { return true; }

  bool on_object_begin(Failure& failure) { return open(Node::Kind::kObject, failure); }
  bool on_array_begin(Failure& failure) { return open(Node::Kind::kList, failure); }
  bool on_object_end(std::size_t /*size*/, Failure& /*failure*/) { return close(); }
  bool on_array_end(std::size_t /*size*/, Failure& /*failure*/) { return close(); }

  bool on_key_part(Text text, std::size_t /*size*/, Failure& /*failure*/) { return gather(text); }
  bool on_string_part(Text text, std::size_t /*size*/, Failure& /*failure*/) {
    return gather(text);
  }
  bool on_number_part(Text text, Failure& /*failure*/) { return gather(text); }

  bool on_key(Text text, std::size_t /*size*/, Failure& failure) {
    const auto [member, added] = open_.back()->members.try_emplace(whole(text));
    member_ = &member->second;
    return added || refuse("an object has the same name twice", failure);
  }
  bool on_string(Text text, std::size_t /*size*/, Failure& failure) {
    return scalar(json::serialize(Text(whole(text))), failure);
  }
  bool on_int64(std::int64_t /*number*/, Text text, Failure& failure) {
    return scalar(whole(text), failure);
  }
  bool on_uint64(std::uint64_t /*number*/, Text text, Failure& failure) {
    return scalar(whole(text), failure);
  }
  bool on_double(double /*number*/, Text text, Failure& failure) {
    return scalar(whole(text), failure);
  }
  bool on_bool(bool truth, Failure& failure) { return scalar(truth ? "true" : "false", failure); }
  bool on_null(Failure& failure) { return scalar("null", failure); }

  Node root;
  std::string objection;

 private:
  bool gather(Text text) {
    gathered_.append(text.data(), text.size());
    return true;
  }
  std::string whole(Text last) {
    gather(last);
    return std::exchange(gathered_, {});
  }

  Node& next() {
    if (open_.empty()) {
      return root;
    }
    return open_.back()->kind == Node::Kind::kList ? open_.back()->items.emplace_back() : *member_;
  }
  bool scalar(std::string text, Failure& failure) {
    next().json = std::move(text);
    return count(failure);
  }
  bool open(Node::Kind kind, Failure& failure) {
    open_.emplace_back(&next())->kind = kind;
    return count(failure);
  }
  bool close() {
    open_.pop_back();
    return true;
  }
  bool count(Failure& failure) {
    return ++nodes_ <= kMaxNodes || refuse("it has over 100,000 values", failure);
  }
  bool refuse(std::string why, Failure& failure) {
    objection = std::move(why);
    failure = json::error::syntax;
    return false;
  }

  std::vector<Node*> open_;
  Node* member_ = nullptr;
  std::string gathered_;
  std::size_t nodes_ = 0;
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
        out.append(std::exchange(separator, ","))
            .append(json::serialize(json::string_view(name))) += ':';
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
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  text.remove_prefix(text.starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0);
  json::parse_options options;
  options.max_depth = kMaxDepth;
  json::basic_parser<TreeBuilder> parser(options);
  json::error_code failure;
  const std::size_t used = parser.write_some(false, text.data(), text.size(), failure);
  if (!failure && used == text.size()) {
    return std::move(parser.handler().root);
  }

  std::string why = failure ? failure.message() : "there is more after the value";
  if (failure == json::error::too_deep) {
    why = "it nests over 128 deep";
  } else if (!parser.handler().objection.empty()) {
    why = parser.handler().objection;
  }
  const std::string_view before = text.substr(0, used);
  return Error{Fault::kInvalid,
               "invalid JSON at line " + std::to_string(std::ranges::count(before, '\n') + 1) +
                   ", column " + std::to_string(used - (before.rfind('\n') + 1) + 1) + ": " + why};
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
