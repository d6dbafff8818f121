#include "kv/format/names.h"

namespace skerry::kv {

std::string parts_prefix(std::string_view key) {
  ByteWriter out;
  out.byte(tag::kPart);
  out.sized(key);
  return std::string(out.view());
}

std::string_view key_owning(std::string_view name) {
  return tag_of(name) == tag::kPart ? ByteReader(name.substr(1)).sized() : KeyNames::key_of(name);
}

KeyNames::KeyNames(std::optional<Revision> first)
    : suffix_(first ? std::string(2, '\0') + word_bytes(static_cast<std::uint64_t>(*first)) : "") {}

void KeyNames::write(std::string_view key, ByteWriter& out) const {
  out.byte(tag::kKey);
  out.raw(key);
  if (is_local(key)) {
    out.raw(suffix_);
  }
}

std::string KeyNames::register_of(std::string_view key) const {
  std::string name;
  name.reserve(1 + key.size());
  name.push_back(tag::kKey);
  name.append(key);
  return is_local(key) ? name + suffix_ : name;
}

KeyRange KeyNames::registers_of(const KeyRange& range) {
  const auto bound = [](const std::string& key) {
    return tag::kKey + (is_reserved(key) ? std::string(kReservedPrefix) + '\1' : key);
  };
  return {bound(range.begin), range.end ? bound(*range.end) : std::string(1, tag::kKey + 1)};
}

}  // namespace skerry::kv
