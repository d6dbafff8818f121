#pragma once

#include <string>
#include <string_view>

namespace skerry::net {

// Makes bytes from outside safe for one line of a log or a terminal. UTF-8 text stays as it is;
// backslashes, control characters, direction overrides and stray bytes become \\, \n or \xNN.
std::string printable(std::string_view bytes);

bool is_utf8(std::string_view bytes);

}  // namespace skerry::net
