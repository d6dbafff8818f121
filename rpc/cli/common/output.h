#pragma once

#include <boost/json/object.hpp>
#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "kv/api/request.h"

namespace skerry::cli {

// Writes a user's bytes and a newline. A terminal gets control characters escaped; a pipe or a
// file gets the bytes as they are.
void print_line(std::string_view bytes);
// For a value that is all the output: a pipe or a file gets no newline after it.
void print_exactly(std::string_view bytes);
// Control characters are escaped wherever it goes, since JSON means the same either way.
std::string json_line(const boost::json::object& object);
void print_json(const boost::json::object& object);
// An error or a note, of one line or more, on standard error. No control character gets through.
void print_message(std::string_view text);

// Bytes that are not UTF-8 go in base64, under the name with "_base64" after it.
void set_bytes(boost::json::object& object, const std::string& name, const std::string& bytes);
boost::json::array json_of(const crdt::Heads& heads);
boost::json::object json_of(const kv::KeyValue& kv);
boost::json::object json_of(const kv::Header& header);

// Says how far long work has come, on standard error, and only once it has taken a while.
class Progress {
 public:
  explicit Progress(std::string unit) : unit_(std::move(unit)) {}
  ~Progress();

  // `total` is 0 if it is not known.
  void report(std::uint64_t done, std::uint64_t total = 0);

 private:
  std::string unit_;
  std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
  bool drawn_ = false;
};

}  // namespace skerry::cli
