#include "kv/format/format.h"

#include <algorithm>

#include "kv/format/names.h"
#include "kv/format/revision_ranges.h"

namespace skerry::kv {
namespace {

std::string author_register(crdt::ActorId actor) {
  return tag::kWriter + word_bytes(static_cast<std::uint64_t>(actor));
}

AuthorRegister read_author(std::string_view stored) {
  ByteReader in(stored);
  AuthorRegister author{std::string(in.sized())};
  if (const std::uint64_t since = in.varint(); since != 0) {
    author.timed_since = since;
  }
  author.first_revision =
      static_cast<Revision>(std::min<std::uint64_t>(in.varint(), kRevisionCeiling));
  return author;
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
  return read_author(*stored);
}

Revision former_first_revision(const crdt::Document& document, const Identity& node) {
  Revision last = 0;
  document.scan(KeyRange::prefixed({&tag::kWriter, 1}),
                [&](std::string_view, std::string_view stored) {
                  const AuthorRegister author = read_author(stored);
                  if (author.node == node.name && author.first_revision != node.first_revision) {
                    last = std::max(last, author.first_revision);
                  }
                  return true;
                });
  return last;
}

crdt::Document::Attachments attachments_for(const crdt::Document& document, Format format,
                                            const Identity& node, bool is_timed) {
  crdt::Document::Attachments puts;
  if (const auto author = AuthorRegister::find(document, document.actor());
      !author || author->timed_since.has_value() != is_timed ||
      author->first_revision != node.first_revision) {
    ByteWriter out;
    out.sized(node.name);
    const std::uint64_t since =
        author.value_or(AuthorRegister()).timed_since.value_or(crdt::time_after(document.heads()));
    out.varint(is_timed ? since : 0);
    out.varint(static_cast<std::uint64_t>(node.first_revision));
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
