#include "rpc/cli/replay/trace.h"

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <map>
#include <set>
#include <string_view>
#include <utility>

#include "kv/typed/json_reader.h"
#include "kv/typed/json_text.h"
#include "net/io/printable.h"
#include "rpc/cli/common/compressed.h"
#include "rpc/cli/common/failure.h"
#include "rpc/cli/common/files.h"
#include "rpc/cli/common/output.h"

namespace skerry::cli {
namespace {

std::string quoted_briefly(std::string_view text) {
  constexpr std::size_t kMostBytes = 80;
  return '"' + net::printable(text.substr(0, kMostBytes)) +
         (text.size() > kMostBytes ? "...\"" : "\"");
}

// Reads one line, as a builder for JsonReader.
class LineReader {
 public:
  using Kind = kv::Node::Kind;

  LineReader(const Trace& trace, std::size_t number) : trace_(&trace) { line_.number = number; }

  void open(Kind kind) {
    if (closers_.empty() && kind != Kind::kObject) {
      refuse_shape();
    }
    if (closers_.size() == 1 && field_ != kUnknown &&
        !(kind == Kind::kObject ? field_ == kPut : field_ == kDelete || field_ == kParents)) {
      refuse_shape();
    }
    if (closers_.size() > 1) {
      add_text(kind == Kind::kObject ? "{" : "[");
    }
    has_parents_ |= closers_.size() == 1 && field_ == kParents;
    closers_ += kind == Kind::kObject ? '}' : ']';
  }

  bool close() {
    if (closers_.size() > 2 && field_ == kPut) {
      value() += closers_.back();
    }
    closers_.pop_back();
    return true;
  }

  bool member(std::string_view name) {
    if (closers_.size() == 1) {
      field_ = static_cast<Field>(std::ranges::find(kFields, name) - kFields.begin());
      if (field_ == kUnknown) {
        unknown.emplace_back(name);
        return true;
      }
      return !std::exchange(given_[field_], true);
    }
    if (closers_.size() == 2 && field_ == kPut) {
      line_.writes.push_back({std::string(name), ""});
    } else if (field_ == kPut) {
      add_quoted(name);
      value() += ':';
    }
    return true;
  }

  void string(std::string_view text) {
    if (closers_.size() == 1 && field_ == kWriter) {
      writer = text;
    } else if (closers_.size() == 2 && field_ == kDelete) {
      line_.writes.push_back({std::string(text), std::nullopt});
    } else if (closers_.size() == 2 && field_ == kPut) {
      value() = text;
    } else {
      add_quoted(text);
    }
  }

  void literal(std::string_view text) {
    if (closers_.size() == 1 && text == "null") {
      return;
    }
    if (closers_.size() == 1 && field_ == kWriter) {
      writer = text;
    } else if (closers_.size() == 1 && field_ == kTime) {
      set_time(text);
    } else if (closers_.size() == 2 && field_ == kParents) {
      add_parent(text);
    } else {
      add_text(text);
    }
  }

  Trace::Line finish() {
    if (!unknown.empty() && !given_[kPut] && !given_[kDelete] && !given_[kParents]) {
      refuse("it has " + quoted_briefly(unknown.front()) + R"(, and no "put" or "delete")");
    }
    std::map<std::string_view, bool> is_put;
    for (const auto& [key, value] : line_.writes) {
      if (const auto [earlier, is_new] = is_put.emplace(key, value.has_value());
          !is_new && (value || earlier->second)) {
        refuse("it writes the key " + quoted_briefly(key) + " twice");
      }
    }
    if (!has_parents_ && !trace_->lines.empty()) {
      line_.parents = {trace_->lines.size() - 1};
    }
    return std::move(line_);
  }

  [[noreturn]] void refuse(const std::string& why) const {
    throw Failed(Exit::kUsage, fmt::format("{}, line {}: {}", trace_->name, line_.number, why));
  }

  std::string writer;
  std::vector<std::string> unknown;  // Names of fields.

 private:
  enum Field : std::uint8_t { kPut, kDelete, kParents, kWriter, kTime, kUnknown };
  static constexpr std::array<std::string_view, kUnknown> kFields{"put", "delete", "parents",
                                                                  "writer", "time"};

  [[noreturn]] void refuse_shape() const {
    constexpr std::array<std::string_view, kUnknown> kShapes{
        "an object of keys and their values", "a list of keys as strings", "a list of line numbers",
        "a number or a string", "a number of seconds since 1970"};
    refuse(closers_.empty() ? R"(it must be one object, as in {"put": {"key": "value"}})"
                            : fmt::format("\"{}\" must be {}", kFields[field_], kShapes[field_]));
  }

  std::string& value() { return *line_.writes.back().value; }

  // A token that may only be part of a value, or of a field that is not read.
  void add_text(std::string_view text) {
    if (!closers_.empty() && field_ == kUnknown) {
      return;
    }
    if (closers_.size() < 2 || field_ != kPut) {
      refuse_shape();
    }
    if (!value().empty() && std::string_view("{[:").find(value().back()) == std::string::npos) {
      value() += ',';
    }
    value() += text;
  }

  void add_quoted(std::string_view text) {
    add_text("");
    if (field_ == kPut) {
      kv::append_json_string(text, value());
    }
  }

  void set_time(std::string_view text) {
    constexpr double kYear10000 = 253'402'300'800;
    double seconds = 0;
    if (std::from_chars(text.begin(), text.end(), seconds).ec != std::errc() ||
        std::abs(seconds) > kYear10000) {
      refuse_shape();
    }
    line_.time += std::chrono::milliseconds(std::llround(seconds * 1000));
  }

  void add_parent(std::string_view text) {
    std::size_t parent = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), parent);
    const std::string_view rest(end, text.end());  // Data frames write whole numbers as 7.0.
    if (error != std::errc() || !(rest.empty() || rest == ".0") || parent >= trace_->lines.size()) {
      refuse(fmt::format("the parent {} is no earlier line: parents count from 0, and this is {}",
                         quoted_briefly(text), trace_->lines.size()));
    }
    line_.parents.push_back(parent);
  }

  const Trace* trace_;
  Trace::Line line_;
  std::string closers_;  // Of all that is open.
  Field field_ = kUnknown;
  std::array<bool, kUnknown> given_{};
  bool has_parents_ = false;
};

}  // namespace

Trace Trace::read(const std::string& path) {
  constexpr std::size_t kMaxBytes = std::size_t{1} << 30;
  constexpr std::size_t kMostNotes = 5;
  Trace trace{file_name(path)};
  const std::string text = as_utf8(decompress(read_bytes(path, kMaxBytes), path, kMaxBytes), path);
  const char line_end = text.find('\n') == std::string::npos ? '\r' : '\n';
  std::map<std::string, std::size_t> writers;
  std::set<std::string> noted;
  Progress progress("bytes read");
  for (std::size_t start = 0, end = 0, number = 1; start < text.size(); start = end + 1, ++number) {
    end = std::min(text.find(line_end, start), text.size());
    const std::string_view json = std::string_view(text).substr(start, end - start);
    if (json.find_first_not_of(" \t\r") == std::string::npos) {
      continue;
    }
    LineReader reader(trace, number);
    if (!net::is_utf8(json)) {
      reader.refuse("it is not text in UTF-8");
    }
    if (const Status read = kv::JsonReader<LineReader>::read(json, reader, SIZE_MAX, number);
        !read) {
      throw Failed(Exit::kUsage, trace.name + ": " + read.error().message);
    }
    trace.lines.push_back(reader.finish());
    trace.lines.back().writer = writers.emplace(reader.writer, writers.size()).first->second;
    for (const std::string& field : reader.unknown) {
      if (noted.size() < kMostNotes && noted.insert(field).second) {
        print_message(fmt::format("{}, line {}: the field {} is not read", trace.name, number,
                                  quoted_briefly(field)));
      }
    }
    progress.report(end, text.size());
  }
  if (trace.lines.empty()) {
    throw Failed(Exit::kUsage, trace.name + " has no lines");
  }
  trace.writers = writers.size();
  return trace;
}

}  // namespace skerry::cli
