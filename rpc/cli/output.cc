#include "rpc/cli/output.h"

#include <kj/encoding.h>
#include <unistd.h>

#include <boost/json/array.hpp>
#include <boost/json/serialize.hpp>
#include <iostream>

#include "net/frames.h"
#include "net/printable.h"
#include "rpc/cli/commands.h"

namespace skerry::cli {
namespace {

bool to_terminal() {
  static const bool terminal = ::isatty(STDOUT_FILENO) == 1;
  return terminal;
}

void set_bytes(boost::json::object& object, const std::string& name, const std::string& bytes) {
  if (net::is_utf8(bytes)) {
    object[name] = bytes;
  } else {
    object[name + "_base64"] = kj::encodeBase64(net::data_of(bytes)).cStr();
  }
}

}  // namespace

Exit fail(Exit code, const std::string& message) {
  std::cout.flush();
  std::cerr << "skerry: " << message << '\n';
  return code;
}

void print_line(std::string_view bytes) {
  if (!to_terminal()) {
    std::cout << bytes << '\n';
    return;
  }
  // Line breaks are harmless, and a value of many lines is unreadable without them.
  for (std::size_t start = 0; start <= bytes.size();) {
    const std::size_t end = std::min(bytes.find('\n', start), bytes.size());
    std::cout << net::printable(bytes.substr(start, end - start)) << '\n';
    start = end + 1;
  }
}

void print_exactly(std::string_view bytes) {
  if (to_terminal()) {
    print_line(bytes);
  } else {
    std::cout << bytes;
  }
}

void print_json(const boost::json::object& object) { std::cout << object << '\n'; }

boost::json::object json_of(const kv::KeyValue& kv) {
  boost::json::object object;
  set_bytes(object, "key", kv.key);
  set_bytes(object, "value", kv.value);
  object["create_revision"] = kv.create_revision;
  object["mod_revision"] = kv.mod_revision;
  object["version"] = kv.version;
  return object;
}

boost::json::object json_of(const kv::Header& header) {
  boost::json::array heads;
  for (const crdt::Hash& head : header.heads) {
    heads.emplace_back(head.hex());
  }
  return {{"revision", header.revision}, {"heads", std::move(heads)}};
}

std::string abbreviate(const crdt::Heads& heads) {
  constexpr std::size_t kDigits = 8;
  std::string text;
  for (const crdt::Hash& head : heads) {
    text += (text.empty() ? "" : " ") + head.hex().substr(0, kDigits);
  }
  return text;
}

}  // namespace skerry::cli
