#include "rpc/cli/commands/key_file.h"

#include <kj/encoding.h>

#include <algorithm>
#include <array>
#include <boost/json.hpp>
#include <charconv>
#include <cstdint>
#include <set>
#include <stdexcept>
#include <unordered_map>
#include <utility>

#include "net/capnp/frames.h"
#include "rpc/cli/import/report.h"

namespace skerry::cli {
namespace {

namespace json = boost::json;

// All here throw this.
using Invalid = std::invalid_argument;

// etcd spells bytes in base64 and leases in decimal; Skerry, in text and in hex.
enum class Source : std::uint8_t { kExport, kSkerryGet, kEtcd };

const std::string kHowToDump = "`etcdctl get \"\" --prefix -w json`";

std::optional<std::string> bytes_at(const json::object& object, const std::string& name,
                                    bool in_base64) {
  const json::value* value = object.if_contains(name + "_base64");
  if (value != nullptr && object.contains(name)) {
    throw Invalid("an entry has both \"" + name + "\" and \"" + name + "_base64\"");
  }
  in_base64 |= value != nullptr;
  value = value != nullptr ? value : object.if_contains(name);
  if (value == nullptr) {
    return std::nullopt;
  }
  if (!value->is_string()) {
    throw Invalid("\"" + name + "\" is not a string");
  }
  const json::string& text = value->get_string();
  if (!in_base64) {
    return std::string(text);
  }
  const auto decoded = kj::decodeBase64(kj::arrayPtr(text.data(), text.size()));
  if (decoded.hadErrors) {
    throw Invalid("\"" + name + "\" is not in base64");
  }
  return std::string(net::view_of(decoded));
}

// 0 if it is left out. etcd's gateway puts numbers in strings.
std::int64_t number_at(const json::object& object, const std::string& name, int base = 10) {
  const json::value* const value = object.if_contains(name);
  if (value == nullptr || value->is_null()) {
    return 0;
  }
  if (value->is_int64()) {
    return value->get_int64();
  }
  const std::string_view text = value->is_string() ? std::string_view(value->get_string()) : "";
  std::int64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, base);
  if (error != std::errc() || end != text.data() + text.size()) {
    throw Invalid("\"" + name + "\" is not a whole number of 64 bits" +
                  (base == 16 ? ", in hex" : ""));
  }
  return number;
}

bool is_range_output(const json::value& value) {
  const json::object* const object = value.if_object();
  return object != nullptr && !object->contains("key") && !object->contains("key_base64") &&
         (object->contains("header") || object->contains("kvs"));
}

class KeyFileReader {
 public:
  explicit KeyFileReader(bool all_empty) : all_empty_(all_empty) {}

  void add(const json::value& value) {
    if (!value.is_array()) {
      add_item(value);
      return;
    }
    for (const json::value& item : value.get_array()) {
      add_item(item);
    }
  }

  KeyFile finish() {
    check_nothing_owed();
    if (revisions_.size() > 1) {
      file_.notes.push_back("The parts of the dump are of etcd's revisions " +
                            std::to_string(*revisions_.begin()) + " to " +
                            std::to_string(*revisions_.rbegin()) +
                            ", so unless they were read with one --rev they show no one moment.");
    }
    if (replaced_ > 0) {
      file_.notes.push_back("Not carried: " + std::to_string(replaced_) +
                            " entries whose key comes again later in the file, such as " +
                            first_replaced_ + ".");
    }
    for (const std::string& field : unknown_fields_) {
      file_.notes.push_back("Not carried: the field " + field + ", which means nothing here.");
    }
    file_.etcd_revision = revisions_.empty() ? std::nullopt : std::optional(*revisions_.rbegin());
    return std::move(file_);
  }

 private:
  void add_item(const json::value& value) {
    if (is_range_output(value)) {
      add_output(value.get_object());
    } else {
      add_entry(read_entry(value, Source::kExport), Source::kExport);
    }
  }

  Source note_source_of(const json::object& output) {
    const json::value* const header = output.if_contains("header");
    if (header == nullptr) {
      return output.contains("heads") ? Source::kSkerryGet : Source::kExport;
    }
    const kv::Revision revision =
        header->is_object() ? number_at(header->get_object(), "revision") : 0;
    if (revision <= 0) {
      throw Invalid("its \"header\" has no revision, so it is not the output of " + kHowToDump);
    }
    for (const auto& [name, value] : output) {
      if (name != "header" && name != "kvs" && name != "count" && name != "more") {
        throw Invalid("it has " + in_quotes(name) + ", so it is not the output of " + kHowToDump);
      }
    }
    revisions_.insert(revision);
    return Source::kEtcd;
  }

  void add_output(const json::object& output) {
    const Source source = note_source_of(output);
    const json::value* const list = output.if_contains("kvs");
    if (list != nullptr && !list->is_array()) {
      throw Invalid("\"kvs\" is not a list");
    }
    std::vector<kv::KeyValue> entries;
    for (std::size_t i = 0; list != nullptr && i < list->get_array().size(); ++i) {
      entries.push_back(read_entry(list->get_array()[i], source));
    }
    count(output, entries);
    if (source != Source::kExport && !all_empty_ && !entries.empty() &&
        std::ranges::all_of(entries, &std::string::empty, &kv::KeyValue::value)) {
      throw Invalid(
          "none of its keys has a value, as in a dump that was made with --keys-only. Make it "
          "without that, or if the values really are all empty, give --all-empty");
    }
    for (kv::KeyValue& entry : entries) {
      add_entry(std::move(entry), source);
    }
  }

  // An output counts all keys of its range. One that has fewer must be followed by the next page.
  void count(const json::object& output, const std::vector<kv::KeyValue>& entries) {
    const auto held = static_cast<std::int64_t>(entries.size());
    const std::int64_t counted = std::max(number_at(output, "count"), held);
    if (held == 0 && counted > 0) {
      throw Invalid("it counts " + std::to_string(counted) +
                    " keys and holds none, as with --count-only. Make it with " + kHowToDump);
    }
    // The next page may start at the last key of this one, since a shell cannot add a zero byte.
    const bool overlaps = held > 0 && entries.front().key == last_key_;
    if (held == 0 || entries.front().key < last_key_ || counted != owed_ + (overlaps ? 1 : 0)) {
      check_nothing_owed();
    }
    const json::value* const more = output.if_contains("more");
    owed_ = std::max<std::int64_t>(counted - held, more != nullptr && *more == true ? 1 : 0);
    last_key_ = held > 0 ? entries.back().key : "";
  }

  void check_nothing_owed() const {
    if (owed_ > 0) {
      throw Invalid("the dump lacks " + std::to_string(owed_) +
                    " keys of its range, and stops at " + in_quotes(last_key_) +
                    ", as with --limit or a filter. Make it with " + kHowToDump);
    }
  }

  kv::KeyValue read_entry(const json::value& value, Source source) {
    const bool from_etcd = source == Source::kEtcd;
    const json::object* const object = value.if_object();
    const std::optional<std::string> key =
        object != nullptr ? bytes_at(*object, "key", from_etcd) : std::nullopt;
    if (!key || key->empty()) {
      throw Invalid(R"(an entry has no key; it should be like {"key": "a", "value": "1"}, or )"
                    "the output of " +
                    kHowToDump);
    }
    if (source == Source::kExport && object->contains("mod_revision") &&
        !object->contains("mod_hash")) {
      throw Invalid(
          "the entry " + in_quotes(*key) +
          " looks like one of etcd's without its \"header\", so it may be in base64. Give "
          "all the output of " +
          kHowToDump + ", or take out \"mod_revision\"");
    }
    // etcd leaves out a value that is empty.
    std::optional<std::string> content = bytes_at(*object, "value", from_etcd);
    if (!content && !from_etcd) {
      throw Invalid("an entry has no value; its key is " + in_quotes(*key));
    }
    note_unknown_fields(*object);
    return {
        .key = *key,
        .value = std::move(content).value_or(""),
        .create_revision = source == Source::kExport ? 0 : number_at(*object, "create_revision"),
        .lease = number_at(*object, "lease", from_etcd ? 10 : 16)};
  }

  void note_unknown_fields(const json::object& entry) {
    constexpr std::size_t kMaxNoted = 10;
    constexpr auto kKnown = std::to_array<std::string_view>(
        {"key", "value", "create_revision", "mod_revision", "version", "lease", "key_base64",
         "value_base64", "create_hash", "mod_hash"});
    for (const auto& [name, value] : entry) {
      if (std::ranges::find(kKnown, std::string_view(name)) == kKnown.end() &&
          unknown_fields_.size() < kMaxNoted) {
        unknown_fields_.insert(in_quotes(name));
      }
    }
  }

  // Lines are puts in order. The order of dumps that were joined says nothing.
  void add_entry(kv::KeyValue entry, Source source) {
    const auto [place, is_new] = places_.try_emplace(entry.key, file_.keys.size());
    if (is_new) {
      file_.keys.push_back(std::move(entry));
      return;
    }
    kv::KeyValue& earlier = file_.keys[place->second];
    if (earlier.value == entry.value && earlier.lease == entry.lease) {
      return;
    }
    if (source != Source::kExport) {
      throw Invalid("the key " + in_quotes(entry.key) +
                    " comes again, with another value or lease. Import the dumps one at a time");
    }
    first_replaced_ = replaced_++ == 0 ? in_quotes(entry.key) : first_replaced_;
    earlier = std::move(entry);
  }

  bool all_empty_;
  KeyFile file_;
  std::unordered_map<std::string, std::size_t> places_;
  std::set<kv::Revision> revisions_;
  std::int64_t owed_ = 0;  // By the last output: the keys that it counts and does not hold.
  std::string last_key_;
  std::size_t replaced_ = 0;
  std::string first_replaced_;
  std::set<std::string> unknown_fields_;
};

std::size_t count_fields(const json::value& value) {
  std::size_t fields = 0;
  if (const json::object* const object = value.if_object()) {
    for (const auto& field : *object) {
      fields += 1 + count_fields(field.value());
    }
  } else if (const json::array* const items = value.if_array()) {
    for (const json::value& item : *items) {
      fields += count_fields(item);
    }
  }
  return fields;
}

// The parser keeps only the last of fields that share a name, so the text has more than it gives.
void check_no_field_repeats(std::string_view text, const json::value& parsed) {
  std::size_t fields = 0;
  bool in_string = false;
  for (std::size_t at = 0; at < text.size(); at += text[at] == '\\' ? 2U : 1U) {
    in_string ^= text[at] == '"';
    fields += !in_string && text[at] == ':' ? 1U : 0U;
  }
  if (fields != count_fields(parsed)) {
    throw Invalid("an object has two fields of one name");
  }
}

// Files that were joined may each bring a byte order mark.
std::size_t skip_blanks(std::string_view text, std::size_t at) {
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  while ((at = text.find_first_not_of(" \t\r\n", at)) != std::string_view::npos &&
         text.substr(at).starts_with(kByteOrderMark)) {
    at += kByteOrderMark.size();
  }
  return at;
}

}  // namespace

Result<KeyFile> KeyFile::parse(std::string_view text, bool all_empty) {
  if (skip_blanks(text, 0) == std::string_view::npos) {
    // It is what `skerry export` writes of an empty store.
    KeyFile empty;
    empty.notes.emplace_back("The file is empty: what made it has failed, or found no keys.");
    return empty;
  }
  KeyFileReader reader(all_empty);
  json::stream_parser parser;
  std::size_t start = 0;
  try {
    for (std::size_t at = 0; (at = skip_blanks(text, at)) != std::string_view::npos;) {
      json::error_code failure;
      parser.reset();
      start = at;
      at += parser.write_some(text.substr(at), failure);
      if (!failure && !parser.done()) {
        parser.finish(failure);
      }
      if (failure) {
        start = at;
        throw Invalid("it is not JSON: " +
                      (at == text.size() && failure == json::error::incomplete
                           ? "it is cut short"
                           : failure.message() + ". From etcd, it takes " + kHowToDump +
                                 ". For a snapshot, start an etcd on it and use --from-etcd"));
      }
      const json::value parsed = parser.release();
      check_no_field_repeats(text.substr(start, at - start), parsed);
      reader.add(parsed);
    }
    return reader.finish();
  } catch (const Invalid& fault) {
    return Error{Fault::kInvalid,
                 "line " + std::to_string(std::ranges::count(text.substr(0, start), '\n') + 1) +
                     ": " + fault.what()};
  }
}

}  // namespace skerry::cli
