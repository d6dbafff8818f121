#pragma once

#include <boost/json/object.hpp>
#include <string>
#include <string_view>

#include "kv/request.h"

namespace skerry::cli {

// Writes a user's bytes and a newline. A terminal gets control characters escaped; a pipe or a
// file gets the bytes as they are.
void print_line(std::string_view bytes);
// For a value that is all the output: a pipe or a file gets no newline after it.
void print_exactly(std::string_view bytes);
void print_json(const boost::json::object& object);

// A key or value that is not UTF-8 goes under "key_base64" or "value_base64".
boost::json::object json_of(const kv::KeyValue& kv);
boost::json::object json_of(const kv::Header& header);

// The first digits of each hash, as people read them.
std::string abbreviate(const crdt::Heads& heads);

}  // namespace skerry::cli
