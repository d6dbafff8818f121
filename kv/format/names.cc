#include "kv/format/names.h"

namespace skerry::kv {

std::string parts_prefix(std::string_view key) {
  ByteWriter out;
  out.byte(space::kPart);
  out.sized(key);
  return std::string(out.view());
}

Names::Names(std::optional<Revision> first)
    : suffix_(first ? std::string(2, '\0') + word_bytes(static_cast<std::uint64_t>(*first)) : "") {}

void Names::write(std::string_view key, ByteWriter& out) const {
  out.byte(space::kKey);
  out.raw(key);
  if (is_local(key)) {
    out.raw(suffix_);
  }
}

std::string Names::register_of(std::string_view key) const {
  std::string name;
  name.reserve(1 + key.size());
  name.push_back(space::kKey);
  name.append(key);
  return is_local(key) ? name + suffix_ : name;
}

KeyRange Names::registers_of(const KeyRange& range) {
  const auto bound = [](const std::string& key) {
    return space::kKey + (is_reserved(key) ? std::string(kAfterLocalKey) + '\1' : key);
  };
  return {bound(range.begin), range.end ? bound(*range.end) : std::string(1, space::kKey + 1)};
}

}  // namespace skerry::kv
