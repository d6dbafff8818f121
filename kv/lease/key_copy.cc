#include "kv/lease/key_copy.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace skerry::kv {
namespace {

// Paths share their starts, so a few stored bytes can claim many.
constexpr std::size_t kMaxPathBytes = std::size_t{1} << 30;

}  // namespace

KeyCopy KeyCopy::of(const KeyReader& reader, crdt::KeyId key, const KeyReader::Winner& put,
                    Mark mark) {
  const crdt::Document& document = reader.document();
  KeyCopy copy{{document.change_of(key, put.op).stamp}, {}};
  Content content = put.write.content;
  content.by_store = true;
  content.is_conditional = false;
  std::string outermost;
  if (content.typed()) {
    const PartTree parts = reader.parts(document.present(), key);
    const std::vector<std::string> roots = reader.roots(document.present(), key, put.op);
    const Part root = Part::outermost(parts, roots);
    PartPut own = root.put();
    own.is_creation = false;
    own.json = root.is_whole() ? "" : own.json;
    outermost = own.stored();
    content.value = outermost;
    copy.parts = root.stored_parts();
    if (reader.types().is_kubernetes(content.type)) {
      const std::string_view name = reader.key_of(key);
      const std::size_t prefix = parts_prefix(name).size();
      const std::string text = reader.render(document.present(), key, parts);
      copy.parts[text_register(name).substr(prefix)] =
          PartPut{.under = own.births, .json = text}.stored();
      copy.parts[mark_register(name).substr(prefix)] = stored_mark(own.births);
      content.births = {};
    }
    if (const auto edits = reader.find_edits(key)) {
      document.registers().append_stamps(*edits, copy.stamps);
    }
  } else if (content.is_marked) {
    const std::string_view name = reader.key_of(key);
    outermost = stored_mark(marked_births(document.present(), name));
    if (mark == Mark::kCopied || format_in(document) < Format::kSecond) {
      copy.parts[mark_register(name).substr(parts_prefix(name).size())] = outermost;
    } else {
      content.births = outermost;
      content.outlives_deletes = true;
    }
  }
  ByteWriter out;
  content.write(out);
  copy.content = out.take();
  return copy;
}

std::optional<KeyCopy> KeyCopy::read(std::string_view stored) {
  ByteReader in(stored);
  KeyCopy copy;
  copy.stamps.resize(in.count(1 + sizeof(crdt::ActorId)));
  for (crdt::Stamp& stamp : copy.stamps) {
    stamp = {in.varint(), crdt::ActorId{in.word()}};
  }
  copy.content = in.sized();
  std::string path;
  for (std::size_t bytes = 0; in.ok() && !in.empty(); bytes += path.size()) {
    const std::uint64_t shared = in.varint();
    if (shared > path.size() || bytes > kMaxPathBytes) {
      return std::nullopt;
    }
    path.resize(shared);
    path += in.sized();
    copy.parts.emplace_hint(copy.parts.end(), path, in.sized());
  }
  return in.finished() && !copy.stamps.empty() ? std::optional(std::move(copy)) : std::nullopt;
}

std::string KeyCopy::stored() const {
  ByteWriter out;
  out.varint(stamps.size());
  for (const crdt::Stamp stamp : stamps) {
    out.varint(stamp.time);
    out.word(static_cast<std::uint64_t>(stamp.actor));
  }
  out.sized(content);
  std::string_view last;
  for (const auto& [path, part] : parts) {
    const auto shared =
        static_cast<std::size_t>(std::ranges::mismatch(last, path).in1 - last.begin());
    out.varint(shared);
    out.sized(std::string_view(path).substr(shared));
    out.sized(part);
    last = path;
  }
  return out.take();
}

// The key's own register goes first, since parts that come without it are swept.
void KeyCopy::restore(std::string_view key, const crdt::Document& document, LongEdit& edit) const {
  const Content own = Content::read(content);
  const std::string prefix = parts_prefix(key);
  const std::size_t own_bytes = edit.bytes_to_replace_key(key) + prefix.size() + content.size();
  std::size_t bytes = own_bytes;
  std::vector<std::string> strays;
  if (own.typed()) {
    document.scan(KeyRange::prefixed(prefix), [&](std::string_view name, std::string_view) {
      if (name != prefix && !parts.contains(std::string(name.substr(prefix.size())))) {
        bytes += edit.bytes_to_replace(strays.emplace_back(name));
      }
      return true;
    });
  }
  for (const auto& [path, part] : parts) {
    bytes += edit.bytes_to_replace(prefix + path) + part.size();
  }
  edit.make_room(bytes);
  edit.add(own_bytes).put_content(key, own);
  for (const std::string& name : strays) {
    edit.erase(name);
  }
  for (const auto& [path, part] : parts) {
    edit.put(prefix + path, part);
  }
}

}  // namespace skerry::kv
