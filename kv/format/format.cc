#include "kv/format/format.h"

#include <algorithm>

#include "kv/format/names.h"

namespace skerry::kv {
namespace {

std::string author_register(crdt::ActorId actor) {
  return tag::kWriter + word_bytes(static_cast<std::uint64_t>(actor));
}

}  // namespace

Format format_in(const crdt::Document& document) {
  Format format = Format::kFirst;
  for (const crdt::Value& put : document.get_all({&tag::kFormat, 1})) {
    format = std::max(format, Format{ByteReader(put.bytes).byte()});
  }
  return format;
}

std::optional<AuthorRegister> AuthorRegister::find(const crdt::Document& document,
                                                   crdt::ActorId actor) {
  const std::optional<std::string_view> stored = document.get(author_register(actor));
  if (!stored) {
    return std::nullopt;
  }
  ByteReader in(*stored);
  AuthorRegister author{std::string(in.sized())};
  if (const std::uint64_t since = in.varint(); since != 0) {
    author.timed_since = since;
  }
  return author;
}

crdt::Document::Attachments attachments_for(const crdt::Document& document, Format format,
                                            const std::string& node, bool is_timed) {
  crdt::Document::Attachments puts;
  if (const auto author = AuthorRegister::find(document, document.actor());
      !author || author->timed_since.has_value() != is_timed) {
    ByteWriter out;
    out.sized(node);
    out.varint(is_timed ? crdt::time_after(document.heads()) : 0);
    puts.emplace_back(author_register(document.actor()), out.take());
  }
  if (format > format_in(document)) {
    puts.emplace_back(std::string{tag::kFormat}, std::string{static_cast<char>(format)});
  }
  return puts;
}

bool is_attachment(std::string_view name) {
  return tag_of(name) == tag::kFormat || tag_of(name) == tag::kWriter;
}

}  // namespace skerry::kv
