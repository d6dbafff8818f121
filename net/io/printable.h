#pragma once

#include <string>
#include <string_view>

namespace skerry::net {

// Makes bytes from outside safe for one line of a log or a terminal. UTF-8 text stays as it is;
// backslashes, control characters, direction overrides and stray bytes become \\, \n or \xNN.
std::string printable(std::string_view bytes);

// The same, but for backslashes. It leaves what printable() has made as it is, so it can stand last
// before a log or a terminal, and catch what has not been through that.
std::string without_controls(std::string_view text);

// JSON text that is as safe, and means the same: it spells those characters as \uNNNN. A stray
// byte, with which it would not be JSON, becomes U+FFFD. `json` must be on one line.
std::string printable_json(std::string_view json);

bool is_utf8(std::string_view bytes);

}  // namespace skerry::net
