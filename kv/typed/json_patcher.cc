#include "kv/typed/json_difference.h"

#include <boost/json/parse.hpp>
#include <cstddef>
#include <utility>

#include "kv/format/names.h"
#include "kv/typed/part_put.h"

namespace skerry::kv {
namespace {

// Walks canonical JSON, which it takes to be well formed.
class Cursor {
 public:
  explicit Cursor(std::string_view text) : at_(text.data()) {}

  char peek() const { return *at_; }
  void step() { ++at_; }
  void skip_comma() { at_ += *at_ == ',' ? 1 : 0; }

  // With its quotes. Empty at the end of the object.
  std::string_view peek_name() const {
    return *at_ == '}' ? std::string_view() : std::string_view(at_, past_string(at_));
  }
  void skip_name(std::string_view name) { at_ += name.size() + 1; }

  // Of a member.
  std::string_view take_value() {
    const char* const begin = at_;
    for (std::size_t depth = 0; depth > 0 || (*at_ != ',' && *at_ != '}');) {
      if (*at_ == '"') {
        at_ = past_string(at_);
        continue;
      }
      depth += *at_ == '{' || *at_ == '[' ? 1U : 0U;
      depth -= *at_ == '}' || *at_ == ']' ? 1U : 0U;
      ++at_;
    }
    return {begin, at_};
  }

 private:
  static const char* past_string(const char* at) {
    for (++at; *at != '"'; ++at) {
      at += *at == '\\' ? 1 : 0;
    }
    return at + 1;
  }

  const char* at_;
};

std::string unquoted(std::string_view name) {
  return name.find('\\') == std::string_view::npos
             ? std::string(name.substr(1, name.size() - 2))
             : std::string(boost::json::parse({name.data(), name.size()}).as_string());
}

class Comparison {
 public:
  Comparison(std::string_view before, std::string_view after, const crdt::Document& document,
             std::string_view key)
      : before_(before), after_(after), now_(document.present()), prefix_(parts_prefix(key)) {}

  // The cursors are at two objects, and end after them.
  void compare_objects(JsonDifference& out) {
    before_.step();
    after_.step();
    while (before_.peek() != '}' || after_.peek() != '}') {
      std::string_view old_name = before_.peek_name();
      std::string_view new_name = after_.peek_name();
      if (old_name != new_name && !old_name.empty() && !new_name.empty()) {
        (unquoted(old_name) < unquoted(new_name) ? new_name : old_name) = {};
      }
      path_.push_back(old_name.empty() ? new_name : old_name);
      compare_member(!old_name.empty(), !new_name.empty(), out);
      path_.pop_back();
      before_.skip_comma();
      after_.skip_comma();
    }
    before_.step();
    after_.step();
  }

 private:
  void compare_member(bool was_there, bool is_there, JsonDifference& out) {
    if (was_there) {
      before_.skip_name(path_.back());
    }
    if (is_there) {
      after_.skip_name(path_.back());
    }
    if (was_there && is_there && before_.peek() == '{' && after_.peek() == '{') {
      JsonDifference inner;
      compare_objects(inner);
      if (!inner.stored.children.empty() || !inner.after.members.empty()) {
        inner.stored.load_own(now_, register_name());
        out.stored.children[step::kMember + unquoted(path_.back())] = std::move(inner.stored);
        out.after.members[unquoted(path_.back())] = std::move(inner.after);
      }
      return;
    }
    const std::string_view old_value = was_there ? before_.take_value() : "";
    const std::string_view new_value = is_there ? after_.take_value() : "";
    if (old_value != new_value) {
      add(old_value, new_value, out);
    }
  }

  void add(std::string_view old_value, std::string_view new_value, JsonDifference& out) const {
    const auto is_container = [](std::string_view value) {
      return value.front() == '{' || value.front() == '[';
    };
    const std::string name = unquoted(path_.back());
    if (!old_value.empty() && is_container(old_value)) {
      out.stored.children[step::kMember + name] = PartTree::load(now_, register_name());
    } else if (!old_value.empty()) {
      out.stored.children[step::kMember + name].load_own(now_, register_name());
    }
    if (!new_value.empty()) {
      out.after.members[name] = is_container(new_value)
                                    ? std::move(*Node::from_json(new_value))
                                    : Node{Node::Kind::kScalar, std::string(new_value)};
    }
  }

  std::string register_name() const {
    std::string name = prefix_;
    for (const std::string_view member : path_) {
      append_step(step::kMember, unquoted(member), name);
    }
    return name;
  }

  Cursor before_;
  Cursor after_;
  crdt::Snapshot now_;
  std::string prefix_;
  std::vector<std::string_view> path_;
};

}  // namespace

JsonDifference JsonDifference::between(std::string_view before, std::string_view after,
                                       const crdt::Document& document, std::string_view key) {
  JsonDifference difference;
  Comparison(before, after, document, key).compare_objects(difference);
  return difference;
}

}  // namespace skerry::kv
