#include "rpc/cli/commands/key_file.h"

#include <kj/encoding.h>

#include <algorithm>
#include <boost/json.hpp>
#include <optional>
#include <string>

#include "net/capnp/frames.h"

namespace skerry::cli {
namespace {

namespace json = boost::json;

// Throws std::invalid_argument.
std::optional<std::string> bytes_at(const json::object& object, const std::string& name,
                                    bool in_base64) {
  const json::value* value = object.if_contains(name + "_base64");
  in_base64 |= value != nullptr;
  value = value != nullptr ? value : object.if_contains(name);
  if (value == nullptr) {
    return std::nullopt;
  }
  if (!value->is_string()) {
    throw std::invalid_argument("\"" + name + "\" is not a string");
  }
  const json::string& text = value->get_string();
  if (!in_base64) {
    return std::string(text);
  }
  const auto decoded = kj::decodeBase64(kj::arrayPtr(text.data(), text.size()));
  if (decoded.hadErrors) {
    throw std::invalid_argument("\"" + name + "\" is not in base64");
  }
  return std::string(net::view_of(decoded));
}

void add_entry(const json::value& value, bool from_etcd, KeyFile& file) {
  const std::optional<std::string> key =
      value.is_object() ? bytes_at(value.get_object(), "key", from_etcd) : std::nullopt;
  if (!key || key->empty()) {
    throw std::invalid_argument(
        R"(an entry has no key; it should be like {"key": "a", "value": "1"})");
  }
  // etcd leaves out a value that is empty.
  const std::optional<std::string> content = bytes_at(value.get_object(), "value", from_etcd);
  if (!content && !from_etcd) {
    throw std::invalid_argument("an entry has no value");
  }
  file.puts.push_back({*key, content.value_or("")});
  file.leased += value.get_object().contains("lease") ? 1U : 0U;
}

void add_entries(const json::value& value, KeyFile& file) {
  const json::object* const object = value.if_object();
  const bool from_etcd = object != nullptr && object->contains("header");
  const json::value* const list = object != nullptr ? object->if_contains("kvs") : &value;
  if (list != nullptr && list->is_array()) {
    for (const json::value& entry : list->get_array()) {
      add_entry(entry, from_etcd, file);
    }
  } else if (!from_etcd) {
    add_entry(value, false, file);
  }
}

}  // namespace

Result<KeyFile> KeyFile::parse(std::string_view text) {
  KeyFile file;
  json::stream_parser parser;
  const auto invalid_at = [&](std::size_t offset, const std::string& why) {
    return Error{Fault::kInvalid,
                 "line " + std::to_string(std::ranges::count(text.substr(0, offset), '\n') + 1) +
                     ": " + why};
  };
  for (std::size_t at = 0;
       (at = text.find_first_not_of(" \t\r\n", at)) != std::string_view::npos;) {
    json::error_code failure;
    parser.reset();
    const std::size_t used = parser.write_some(text.substr(at), failure);
    if (!failure && !parser.done()) {
      parser.finish(failure);
    }
    if (failure) {
      return invalid_at(at + used, "it is not JSON: " + failure.message());
    }
    try {
      add_entries(parser.release(), file);
    } catch (const std::invalid_argument& fault) {
      return invalid_at(at, fault.what());
    }
    at += used;
  }
  return file;
}

}  // namespace skerry::cli
