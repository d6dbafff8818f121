#pragma once

#include <algorithm>
#include <boost/json/basic_parser_impl.hpp>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "kv/typed/value_type.h"

namespace skerry::kv {

// Hands JSON to a Builder, within our limits. Numbers keep their text, which a parser into values
// would round. A Builder has open(kind), string(text) and literal(text); and member(name) and
// close(), which return false for a name that comes twice.
template <typename Builder>
class JsonReader {
 public:
  static constexpr std::size_t max_object_size = SIZE_MAX;
  static constexpr std::size_t max_array_size = SIZE_MAX;
  static constexpr std::size_t max_key_size = SIZE_MAX;
  static constexpr std::size_t max_string_size = SIZE_MAX;
  // A tree takes about a hundred times the memory of the densest JSON.
  static constexpr std::size_t kMaxValues = 100'000;

  using Failure = boost::json::error_code;
  using Text = boost::json::string_view;

  // `max_values` is kMaxValues, or SIZE_MAX for a builder that keeps no tree. Errors count lines
  // from `first_line`.
  static Status read(std::string_view text, Builder& builder, std::size_t max_values = kMaxValues,
                     std::size_t first_line = 1) {
    constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
    text.remove_prefix(text.starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0);
    boost::json::parse_options options;
    options.max_depth = Node::kMaxDepth;
    boost::json::basic_parser<JsonReader> parser(options, builder, max_values);
    Failure failure;
    const std::size_t used = parser.write_some(false, text.data(), text.size(), failure);
    if (!failure && used == text.size()) {
      return {};
    }

    std::string why = failure ? failure.message() : "there is more after the value";
    if (failure == boost::json::error::too_deep) {
      why = "it nests over 128 deep";
    } else if (parser.handler().objection_ != nullptr) {
      why = parser.handler().objection_;
    }
    const std::string_view before = text.substr(0, used);
    const auto line = first_line + static_cast<std::size_t>(std::ranges::count(before, '\n'));
    return Error{Fault::kInvalid, "invalid JSON at line " + std::to_string(line) + ", column " +
                                      std::to_string(used - (before.rfind('\n') + 1) + 1) + ": " +
                                      why};
  }

  JsonReader(Builder& builder, std::size_t max_values)
      : builder_(&builder), max_values_(max_values) {}

  static bool on_document_begin(Failure& /*failure*/) { return true; }
  static bool on_document_end(Failure& /*failure*/) { return true; }
  static bool on_comment_part(Text /*text*/, Failure& /*failure*/) { return true; }
  static bool on_comment(Text /*text*/, Failure& /*failure*/) { return true; }

  bool on_object_begin(Failure& failure) { return open(Node::Kind::kObject, failure); }
  bool on_array_begin(Failure& failure) { return open(Node::Kind::kList, failure); }
  bool on_object_end(std::size_t /*size*/, Failure& failure) {
    return builder_->close() || refuse(kNameTwice, failure);
  }
  bool on_array_end(std::size_t /*size*/, Failure& /*failure*/) { return builder_->close(); }

  bool on_key_part(Text text, std::size_t /*size*/, Failure& /*failure*/) { return gather(text); }
  bool on_string_part(Text text, std::size_t /*size*/, Failure& /*failure*/) {
    return gather(text);
  }
  bool on_number_part(Text text, Failure& /*failure*/) { return gather(text); }

  bool on_key(Text text, std::size_t /*size*/, Failure& failure) {
    return builder_->member(whole(text)) || refuse(kNameTwice, failure);
  }
  bool on_string(Text text, std::size_t /*size*/, Failure& failure) {
    builder_->string(whole(text));
    return count(failure);
  }
  bool on_int64(std::int64_t /*number*/, Text text, Failure& failure) {
    return literal(whole(text), failure);
  }
  bool on_uint64(std::uint64_t /*number*/, Text text, Failure& failure) {
    return literal(whole(text), failure);
  }
  bool on_double(double /*number*/, Text text, Failure& failure) {
    return literal(whole(text), failure);
  }
  bool on_bool(bool truth, Failure& failure) { return literal(truth ? "true" : "false", failure); }
  bool on_null(Failure& failure) { return literal("null", failure); }

 private:
  static constexpr const char* kNameTwice = "an object has the same name twice";

  bool gather(Text text) {
    gathered_.append(text.data(), text.size());
    return true;
  }
  // Valid until the next token.
  std::string_view whole(Text last) {
    if (gathered_.empty()) [[likely]] {
      return {last.data(), last.size()};
    }
    gather(last);
    token_ = std::exchange(gathered_, {});
    return token_;
  }

  bool literal(std::string_view text, Failure& failure) {
    builder_->literal(text);
    return count(failure);
  }
  bool open(Node::Kind kind, Failure& failure) {
    builder_->open(kind);
    return count(failure);
  }
  bool count(Failure& failure) {
    return ++values_ <= max_values_ || refuse("it has over 100,000 values", failure);
  }
  bool refuse(const char* why, Failure& failure) {
    objection_ = why;
    failure = boost::json::error::syntax;
    return false;
  }

  Builder* builder_;
  std::size_t max_values_;
  std::string gathered_;
  std::string token_;
  std::size_t values_ = 0;
  const char* objection_ = nullptr;
};

}  // namespace skerry::kv
