#include "kv/typed/json_patcher.h"

#include <boost/json/parse.hpp>
#include <cstddef>
#include <span>
#include <string>

namespace skerry::kv {
namespace {

// These two walk canonical JSON, which they take to be well formed.

std::size_t string_size(std::string_view text) {
  std::size_t at = 1;
  while (text[at] != '"') {
    at += text[at] == '\\' ? 2U : 1U;
  }
  return at + 1;
}

// Of a member's value.
std::size_t value_size(std::string_view text) {
  std::size_t at = 0;
  for (std::size_t depth = 0; depth > 0 || (text[at] != ',' && text[at] != '}');) {
    depth += text[at] == '{' || text[at] == '[' ? 1U : 0U;
    depth -= text[at] == '}' || text[at] == ']' ? 1U : 0U;
    at += text[at] == '"' ? string_size(text.substr(at)) : 1;
  }
  return at;
}

std::string unquoted(std::string_view name) {
  return name.find('\\') == std::string_view::npos
             ? std::string(name.substr(1, name.size() - 2))
             : std::string(boost::json::parse({name.data(), name.size()}).as_string());
}

class Patcher {
 public:
  Patcher(std::string_view before, const CanonicalJson& after, PartsWriter& writer)
      : before_(before), after_(&after), writer_(&writer) {}

  // `before_` starts with an object, and is moved past it. `text` is its successor.
  void patch(std::string_view text, CanonicalJson::Object object, const Births& births) {
    before_.remove_prefix(1);
    for (const CanonicalJson::Member& member :
         std::span(after_->members).subspan(object.first, object.count)) {
      const std::string_view whole = text.substr(1, member.size);
      text.remove_prefix(member.size + 1);
      if (before_.starts_with(whole) &&
          (before_[whole.size()] == ',' || before_[whole.size()] == '}')) {
        skip_member(whole.size());
      } else {
        patch_member(whole, member, births);
      }
    }
    while (before_.front() != '}') {
      remove_next();
    }
    before_.remove_prefix(1);
  }

 private:
  static bool is_container(std::string_view value) {
    return value.starts_with('{') || value.starts_with('[');
  }

  void skip_member(std::size_t size) {
    before_.remove_prefix(size + (before_[size] == ',' ? 1 : 0));
  }
  std::string next_name() const { return unquoted(before_.substr(0, string_size(before_))); }
  // Returns its value.
  std::string_view take_next() {
    before_.remove_prefix(string_size(before_) + 1);
    const std::string_view value = before_.substr(0, value_size(before_));
    skip_member(value.size());
    return value;
  }
  void remove_next() {
    const std::string name = next_name();
    writer_->erase_member(name, is_container(take_next()));
  }

  void patch_member(std::string_view whole, const CanonicalJson::Member& member,
                    const Births& births) {
    const std::string_view quoted = whole.substr(0, member.name_size);
    const std::string_view value = whole.substr(member.name_size + 1);
    const std::string name = unquoted(quoted);
    while (before_.front() != '}' && !before_.starts_with(quoted) && next_name() < name) {
      remove_next();
    }
    const bool was_there = before_.starts_with(quoted);
    if (was_there && value.front() == '{' && before_[quoted.size() + 1] == '{') {
      before_.remove_prefix(quoted.size() + 1);
      writer_->edit_member(name, births,
                           [&](const Births& inner) { patch(value, member.value, inner); });
      skip_member(0);
    } else if (const std::string_view old = was_there ? take_next() : ""; old == value) {
      return;
    } else if (is_container(old) || is_container(value)) {
      writer_->put_member(name, births, was_there, *Node::from_json(value));
    } else {
      writer_->put_scalar(name, births, value);
    }
  }

  std::string_view before_;  // What is left of it.
  const CanonicalJson* after_;
  PartsWriter* writer_;
};

}  // namespace

void patch_object(std::string_view before, const CanonicalJson& after, const Births& births,
                  PartsWriter& writer) {
  Patcher(before, after, writer).patch(after.text, after.outermost, births);
}

}  // namespace skerry::kv
