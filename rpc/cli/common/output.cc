#include "rpc/cli/common/output.h"

#include <kj/encoding.h>
#include <spdlog/fmt/fmt.h>
#include <unistd.h>

#include <algorithm>
#include <boost/json/array.hpp>
#include <boost/json/serialize.hpp>
#include <cstddef>
#include <iostream>

#include "net/capnp/frames.h"
#include "net/io/printable.h"

namespace skerry::cli {
namespace {

bool to_terminal() {
  static const bool terminal = ::isatty(STDOUT_FILENO) == 1;
  return terminal;
}

// Line breaks are harmless, and a text of many lines is unreadable without them.
void write_lines(std::ostream& out, std::string_view text,
                 std::string (*escape)(std::string_view)) {
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end = std::min(text.find('\n', start), text.size());
    out << escape(text.substr(start, end - start)) + '\n';
    start = end + 1;
  }
}

}  // namespace

void set_bytes(boost::json::object& object, const std::string& name, const std::string& bytes) {
  if (net::is_utf8(bytes)) {
    object[name] = bytes;
  } else {
    object[name + "_base64"] = kj::encodeBase64(net::data_of(bytes)).cStr();
  }
}

void print_line(std::string_view bytes) {
  if (to_terminal()) {
    write_lines(std::cout, bytes, net::printable);
  } else {
    std::cout << bytes << '\n';
  }
}

void print_exactly(std::string_view bytes) {
  if (to_terminal()) {
    print_line(bytes);
  } else {
    std::cout << bytes;
  }
}

std::string json_line(const boost::json::object& object) {
  return net::printable_json(boost::json::serialize(object)) + '\n';
}

void print_json(const boost::json::object& object) { std::cout << json_line(object); }

void print_message(std::string_view text) { write_lines(std::cerr, text, net::without_controls); }

boost::json::object json_of(const kv::KeyValue& kv) {
  boost::json::object object;
  set_bytes(object, "key", kv.key);
  set_bytes(object, "value", kv.value);
  object["create_revision"] = kv.create_revision;
  object["mod_revision"] = kv.mod_revision;
  object["version"] = kv.version;
  if (kv.lease != 0) {
    object["lease"] = fmt::format("{:x}", kv.lease);
  }
  for (const auto& [name, hash] :
       {std::pair{"create_hash", kv.create_hash}, {"mod_hash", kv.mod_hash}}) {
    if (hash != crdt::Hash{}) {
      object[name] = hash.hex();
    }
  }
  if (!kv.conflicts.empty()) {
    boost::json::array& changes = object["conflicts"].emplace_array();
    for (const crdt::Hash& change : kv.conflicts) {
      changes.emplace_back(change.hex());
    }
  }
  return object;
}

boost::json::array json_of(const crdt::Heads& heads) {
  boost::json::array hashes;
  for (const crdt::ChangeId& head : heads) {
    hashes.emplace_back(head.hash.hex());
  }
  return hashes;
}

boost::json::object json_of(const kv::Header& header) {
  return {{"revision", header.revision}, {"heads", json_of(header.heads)}};
}

Progress::~Progress() { std::cerr << (drawn_ ? "\r\x1b[K" : ""); }

void Progress::report(std::uint64_t done, std::uint64_t total) {
  static const bool terminal = ::isatty(STDERR_FILENO) == 1;
  const auto now = std::chrono::steady_clock::now();
  if (now - last_ < std::chrono::milliseconds(terminal ? 200 : 2000)) {
    return;
  }
  last_ = now;
  drawn_ = terminal;
  std::cerr << (terminal ? "\r\x1b[K" : "") << done
            << (total > 0 ? " of " + std::to_string(total) : "") << ' ' << unit_
            << (terminal ? "" : "\n");
}

}  // namespace skerry::cli
