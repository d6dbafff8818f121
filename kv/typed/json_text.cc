#include "kv/typed/json_text.h"

#include <algorithm>
#include <boost/json/serialize.hpp>
#include <span>
#include <utility>
#include <vector>

#include "kv/typed/json_reader.h"

namespace skerry::kv {
namespace {

// Writes each value as it comes, and puts an object's members in order when it closes.
class TextBuilder {
 public:
  explicit TextBuilder(std::size_t size) { made.text.reserve(size); }

  void open(Node::Kind kind) {
    begin_value();
    made.text += kind == Node::Kind::kObject ? '{' : '[';
    open_.push_back({kind == Node::Kind::kObject, members_.size(), names_.size(), path_});
  }
  bool member(std::string_view name) {
    constexpr std::size_t kStepBytes = 5;
    Open& object = open_.back();
    if (members_.size() > object.first_member) {
      object.is_sorted &= name_of(members_.back()) < name;
      members_.back().end = made.text.size();
      made.text += ',';
    }
    members_.push_back({names_.size(), name.size(), made.text.size()});
    names_ += name;
    path_ = object.path + kStepBytes + name.size();
    append_json_string(name, made.text);
    made.text += ':';
    return true;
  }
  void string(std::string_view text) {
    begin_value();
    append_json_string(text, made.text);
  }
  void literal(std::string_view text) {
    begin_value();
    made.text += text;
  }
  bool close() {
    const Open closed = open_.back();
    open_.pop_back();
    const bool distinct =
        closed.is_sorted || sort(std::span(members_).subspan(closed.first_member));
    made.text += closed.is_object ? '}' : ']';
    members_.resize(closed.first_member);
    names_.resize(closed.first_name);
    return distinct;
  }

  CanonicalJson made;

 private:
  struct Open {
    bool is_object;
    std::size_t first_member;
    std::size_t first_name;
    std::size_t path;
    bool is_sorted = true;
  };
  struct Member {
    std::size_t name = 0;
    std::size_t name_size = 0;
    std::size_t begin = 0;  // In the text.
    std::size_t end = 0;
  };

  std::string_view name_of(const Member& member) const {
    return {names_.data() + member.name, member.name_size};
  }

  void begin_value() {
    constexpr std::size_t kItemStepBytes = 32;
    if (!open_.empty() && !open_.back().is_object) {
      path_ = open_.back().path + kItemStepBytes;
      made.text += made.text.back() == '[' ? "" : ",";
    }
    ++made.values;
    made.longest_path = std::max(made.longest_path, path_);
  }

  bool sort(std::span<Member> members) {
    const std::size_t begin = members.front().begin;
    members.back().end = made.text.size();
    const auto name = [this](const Member& member) { return name_of(member); };
    std::ranges::sort(members, {}, name);
    unsorted_.assign(made.text, begin);
    char* out = &made.text[begin];
    for (const Member& member : members) {
      out = std::copy_n(&unsorted_[member.begin - begin], member.end - member.begin, out);
      if (&member != &members.back()) {
        *out++ = ',';
      }
    }
    return std::ranges::adjacent_find(members, {}, name) == members.end();
  }

  std::vector<Open> open_;
  std::vector<Member> members_;  // Of the objects that are open.
  std::string names_;
  std::string unsorted_;
  std::size_t path_ = 0;
};

}  // namespace

Result<CanonicalJson> CanonicalJson::of(std::string_view json) {
  TextBuilder builder(json.size());
  if (const Status read = JsonReader<TextBuilder>::read(json, builder); !read) {
    return read.error();
  }
  return std::move(builder.made);
}

void append_json_string(std::string_view text, std::string& out) {
  bool needs_escapes = false;
  for (const char c : text) {
    needs_escapes |= static_cast<unsigned char>(c) < ' ' || c == '"' || c == '\\';
  }
  if (needs_escapes) [[unlikely]] {
    out += boost::json::serialize(boost::json::string_view(text.data(), text.size()));
  } else {
    out += '"';
    out += text;
    out += '"';
  }
}

}  // namespace skerry::kv
