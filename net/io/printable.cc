#include "net/io/printable.h"

#include <fmt/core.h>

#include <boost/nowide/utf/utf.hpp>

namespace skerry::net {
namespace {

namespace utf = boost::nowide::utf;

bool is_malformed(utf::code_point point) {
  return point == utf::illegal || point == utf::incomplete;
}

bool steers_terminals(utf::code_point point) {
  return point < 0x20 || (point >= 0x7f && point < 0xa0) || (point >= 0x2028 && point <= 0x202e) ||
         (point >= 0x2066 && point <= 0x2069);
}

}  // namespace

std::string printable(std::string_view bytes) {
  std::string text;
  for (const auto* next = bytes.begin(); next != bytes.end();) {
    const auto* const start = next;
    const utf::code_point point = utf::utf_traits<char>::decode(next, bytes.end());
    if (point == '\\' || point == '\n') {
      text += point == '\n' ? "\\n" : "\\\\";
    } else if (is_malformed(point) || steers_terminals(point)) {
      text += fmt::format("\\x{:02x}", static_cast<unsigned char>(*start));
      next = start + 1;
    } else {
      text.append(start, next);
    }
  }
  return text;
}

bool is_utf8(std::string_view bytes) {
  for (const auto* next = bytes.begin(); next != bytes.end();) {
    if (is_malformed(utf::utf_traits<char>::decode(next, bytes.end()))) {
      return false;
    }
  }
  return true;
}

}  // namespace skerry::net
