#include "kv/typed/json_text.h"

#include <algorithm>
#include <boost/container/static_vector.hpp>
#include <boost/json/serialize.hpp>
#include <cstring>
#include <forward_list>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "crdt/base/check.h"
#include "crdt/base/short_bytes.h"
#include "kv/typed/json_reader.h"

namespace skerry::kv {
namespace {

// Writes each value as it comes, and puts an object's members in order when it closes. No token
// grows on the way, so the text has room from the start.
class TextBuilder {
 public:
  explicit TextBuilder(std::string_view source) : source_(source) {
    constexpr std::size_t kUsualMemberBytes = 16;
    constexpr std::size_t kUsualOpenMembers = 64;
    made_.text.resize(source.size());
    made_.members.reserve(source.size() / kUsualMemberBytes);
    members_.reserve(kUsualOpenMembers);
    out_ = made_.text.data();
  }

  void open(Node::Kind kind) {
    begin_value();
    *out_++ = kind == Node::Kind::kObject ? '{' : '[';
    open_.push_back({kind == Node::Kind::kObject, members_.size(), path_});
  }
  bool member(std::string_view name) {
    constexpr std::size_t kStepBytes = 5;
    Open& object = open_.back();
    const bool is_plain = is_in_source(name);
    name = is_plain ? name : unescaped_.emplace_front(name);
    const Name sorted_by{head_of(name, is_plain), name};
    if (members_.size() > object.first_member) {
      object.is_sorted &= members_.back().name < sorted_by;
      end_member();
      *out_++ = ',';
    }
    char* const begin = out_;
    write_string(name, is_plain);
    members_.push_back({sorted_by, begin, {static_cast<std::uint32_t>(out_ - begin)}});
    *out_++ = ':';
    path_ = object.path + kStepBytes + name.size();
    return true;
  }
  void string(std::string_view text) {
    begin_value();
    write_string(text, is_in_source(text));
  }
  void literal(std::string_view text) {
    begin_value();
    write(text);
  }
  bool close() {
    const Open closed = open_.back();
    open_.pop_back();
    const std::span members = std::span(members_).subspan(closed.first_member);
    if (!members.empty()) {
      end_member();
    }
    const bool distinct = closed.is_sorted || sort(members);
    *out_++ = closed.is_object ? '}' : ']';

    const CanonicalJson::Object object{static_cast<std::uint32_t>(made_.members.size()),
                                       static_cast<std::uint32_t>(members.size())};
    for (const Member& member : members) {
      made_.members.push_back(member.outline);
    }
    members_.resize(closed.first_member);
    if (open_.empty()) {
      made_.outermost = object;
    } else if (open_.back().is_object) {
      members_.back().outline.value = object;
    }
    return distinct;
  }

  CanonicalJson finish() {
    made_.text.resize(static_cast<std::size_t>(out_ - made_.text.data()));
    return std::move(made_);
  }

 private:
  struct Open {
    bool is_object;
    std::size_t first_member;
    std::size_t path;
    bool is_sorted = true;
  };
  using Name = std::pair<std::uint64_t, std::string_view>;  // Its first bytes decide most often.
  struct Member {
    Name name;
    char* begin = nullptr;
    CanonicalJson::Member outline{};
  };

  // The parser passes on a string without escapes where it lies.
  bool is_in_source(std::string_view text) const {
    return std::less()(source_.data(), text.data()) &&
           std::less()(text.data(), source_.data() + source_.size());
  }

  // Its first eight bytes as a number that sorts as they do.
  std::uint64_t head_of(std::string_view name, bool is_plain) const {
    std::uint64_t head = 0;
    if (is_plain && source_.data() + source_.size() - name.data() >= 8) [[likely]] {
      std::memcpy(&head, name.data(), sizeof head);
      head &= name.size() < 8 ? (std::uint64_t{1} << 8 * name.size()) - 1 : UINT64_MAX;
    } else {
      std::copy_n(name.data(), std::min(name.size(), sizeof head), reinterpret_cast<char*>(&head));
    }
    return __builtin_bswap64(head);
  }

  void write(std::string_view text) {
    check(text.size() <= static_cast<std::size_t>(made_.text.data() + made_.text.size() - out_),
          "canonical JSON is no longer than its source");
    out_ = copy_bytes(text, out_);
  }
  void write_string(std::string_view text, bool is_plain) {
    if (is_plain) [[likely]] {
      write({text.data() - 1, text.size() + 2});
    } else {
      scratch_.clear();
      append_json_string(text, scratch_);
      write(scratch_);
    }
  }

  void begin_value() {
    constexpr std::size_t kItemStepBytes = 32;
    if (!open_.empty() && !open_.back().is_object) {
      path_ = open_.back().path + kItemStepBytes;
      if (out_[-1] != '[') {
        *out_++ = ',';
      }
    }
    ++made_.values;
    made_.path_bytes += path_;
  }
  void end_member() {
    members_.back().outline.size = static_cast<std::uint32_t>(out_ - members_.back().begin);
  }

  bool sort(std::span<Member> members) {
    char* const begin = members.front().begin;
    std::ranges::sort(members, {}, &Member::name);
    scratch_.assign(begin, out_);
    char* out = begin;
    for (const Member& member : members) {
      out = std::copy_n(scratch_.data() + (member.begin - begin), member.outline.size, out);
      if (out != out_) {
        *out++ = ',';
      }
    }
    return std::ranges::adjacent_find(members, {}, &Member::name) == members.end();
  }

  std::string_view source_;
  CanonicalJson made_;
  char* out_;
  boost::container::static_vector<Open, Node::kMaxDepth + 1> open_;
  std::vector<Member> members_;  // Of the objects that are open.
  std::forward_list<std::string> unescaped_;
  std::string scratch_;
  std::size_t path_ = 0;
};

}  // namespace

Result<CanonicalJson> CanonicalJson::of(std::string_view json) {
  TextBuilder builder(json);
  if (const Status read = JsonReader<TextBuilder>::read(json, builder); !read) {
    return read.error();
  }
  return builder.finish();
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
