#include "net/io/printable.h"

#include <fmt/core.h>

#include <boost/nowide/utf/utf.hpp>

namespace skerry::net {
namespace {

namespace utf = boost::nowide::utf;

bool is_malformed(utf::code_point point) {
  return point == utf::illegal || point == utf::incomplete;
}

bool is_control(utf::code_point point) {
  const auto within = [point](utf::code_point first, utf::code_point last) {
    return point >= first && point <= last;
  };
  return point < 0x20 || within(0x7f, 0x9f) ||
         // Marks, overrides and isolates of direction, and breaks of lines and paragraphs.
         point == 0x61c || within(0x200e, 0x200f) || within(0x2028, 0x202e) ||
         within(0x2066, 0x206f) ||
         // XML has no way to spell these two, so they would break a drawing of the log.
         within(0xfffe, 0xffff);
}

// `spell` is given each control character or stray byte, and its bytes.
template <typename Spell>
std::string replace_controls(std::string_view bytes, const Spell& spell) {
  std::string text;
  const auto* plain = bytes.begin();
  for (const auto* next = bytes.begin(); next != bytes.end();) {
    const auto* const start = next;
    const utf::code_point point = utf::utf_traits<char>::decode(next, bytes.end());
    if (is_malformed(point) || is_control(point)) {
      next = is_malformed(point) ? start + 1 : next;
      text.append(plain, start).append(spell(point, std::string_view(start, next)));
      plain = next;
    }
  }
  text.append(plain, bytes.end());
  return text;
}

}  // namespace

std::string printable(std::string_view bytes) {
  std::string doubled;
  for (const char c : bytes) {
    doubled.append(c == '\\' ? 2 : 1, c);
  }
  return without_controls(doubled);
}

std::string without_controls(std::string_view text) {
  return replace_controls(text, [](utf::code_point point, std::string_view bytes) {
    std::string spelled;
    for (const char c : bytes) {
      spelled += point == '\n' ? "\\n" : fmt::format("\\x{:02x}", static_cast<unsigned char>(c));
    }
    return spelled;
  });
}

std::string printable_json(std::string_view json) {
  return replace_controls(json, [](utf::code_point point, std::string_view /*bytes*/) {
    return fmt::format("\\u{:04x}", is_malformed(point) ? 0xfffd : point);
  });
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
