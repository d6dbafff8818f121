#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace skerry::crdt {

// The keys from `begin` up to but not including `end`, in unsigned byte order.
struct KeyRange {
  static KeyRange only(std::string_view key) { return {std::string(key), std::string(key) + '\0'}; }

  static KeyRange prefixed(std::string_view prefix) {
    const std::size_t last = prefix.find_last_not_of('\xff');
    if (last == std::string_view::npos) {
      return {std::string(prefix), std::nullopt};
    }
    std::string end(prefix.substr(0, last + 1));
    end.back() = static_cast<char>(static_cast<unsigned char>(end.back()) + 1);
    return {std::string(prefix), std::move(end)};
  }

  bool contains(std::string_view key) const { return key >= begin && (!end || key < *end); }
  bool empty() const { return end && *end <= begin; }
  bool is_one_key() const {
    return end && end->size() == begin.size() + 1 && end->back() == '\0' && end->starts_with(begin);
  }

  friend bool operator==(const KeyRange&, const KeyRange&) = default;

  std::string begin;
  std::optional<std::string> end;  // None: to the last key.
};

}  // namespace skerry::crdt
