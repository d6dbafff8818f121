#include "kv/typed/part_put.h"

#include <xxhash.h>

#include <cstddef>

#include "crdt/base/column.h"
#include "kv/format/names.h"

namespace skerry::kv {
namespace {

// The first byte of a part in format 1, by Node::Kind.
constexpr std::string_view kKindBytes = "scol";

// The first byte in format 2 holds the kind, and these.
constexpr unsigned kKindBits = 3;
constexpr unsigned kHasBirths = 4;
constexpr unsigned kHasVariant = 8;
constexpr unsigned kHasPlace = 16;
constexpr unsigned kIsCreation = 32;
constexpr unsigned kHasWhole = 64;
constexpr unsigned kSecondForm = 128;

PartPut read_format_1(char first, ByteReader& in) {
  PartPut put{.is_format_1 = true, .under = Births(0), .births = Births(0)};
  const std::size_t kind = kKindBytes.find(first);
  if (kind == std::string_view::npos) {
    return put;
  }
  put.kind = static_cast<Node::Kind>(kind);
  if (put.kind == Node::Kind::kScalar) {
    put.json = in.rest();
  } else if (put.kind == Node::Kind::kCounter) {
    put.base = crdt::unzigzag(in.varint());
    put.births = {};
    do {
      put.births.add(Births(in.word()));
    } while (!in.empty());
  }
  return put;
}

void write_format_1(const PartPut& put, ByteWriter& out) {
  out.raw(kKindBytes.substr(static_cast<std::size_t>(put.kind), 1));
  out.raw(put.json);
  if (put.kind == Node::Kind::kCounter) {
    out.varint(crdt::zigzag(put.base));
    put.births.for_each([&](std::uint64_t birth) { out.word(birth); });
  }
}

std::string register_under(std::string_view key, char step) {
  std::string name = parts_prefix(key);
  append_step(step, "", name);
  return name;
}

}  // namespace

void append_step(char kind, std::string_view label, std::string& path) {
  path += kind;
  std::size_t size = label.size();
  for (; size >= 0x80; size >>= 7) {
    path += static_cast<char>(size | 0x80);
  }
  path += static_cast<char>(size);
  path += label;
}

char last_step(std::string_view path) {
  char kind = 0;
  for (ByteReader in(path); !in.empty(); in.sized()) {
    kind = static_cast<char>(in.byte());
  }
  return kind;
}

std::string describe_path(std::string_view path) {
  std::string text;
  for (ByteReader in(path); !in.empty();) {
    const auto kind = static_cast<char>(in.byte());
    const std::string_view label = in.sized();
    if (kind == step::kMember) {
      text.append("/").append(label);
    } else if (kind == step::kItem || kind == step::kPlacedItem) {
      text += "/[]";
    } else if (kind == step::kMove) {
      text += " (place)";
    }
  }
  return text;
}

[[gnu::flatten]] PartPut PartPut::read(std::string_view stored) {
  ByteReader in(stored);
  const std::uint8_t flags = in.byte();
  if ((flags & kSecondForm) == 0) {
    return read_format_1(static_cast<char>(flags), in);
  }
  PartPut put{.kind = static_cast<Node::Kind>(flags & kKindBits),
              .under = Births::read(in),
              .is_creation = (flags & kIsCreation) != 0,
              .has_whole = (flags & kHasWhole) != 0};
  if ((flags & kHasBirths) != 0) {
    put.births = Births::read(in);
  }
  put.variant = (flags & kHasVariant) != 0 ? in.word() : 0;
  put.created = put.has_whole ? in.varint() : 0;
  if ((flags & kHasPlace) != 0) {
    put.place = {in.sized(), static_cast<std::uint16_t>(in.varint()), in.varint()};
  }
  if (put.kind == Node::Kind::kCounter) {
    put.base = crdt::unzigzag(in.varint());
  } else if (put.kind == Node::Kind::kScalar) {
    put.json = in.rest();
  }
  return put;
}

std::string PartPut::stored() const {
  ByteWriter out;
  write(out);
  return out.take();
}

void PartPut::write(ByteWriter& out) const {
  if (is_format_1) {
    write_format_1(*this, out);
    return;
  }
  out.byte(static_cast<std::uint8_t>(
      kSecondForm | static_cast<unsigned>(kind) | (births.empty() ? 0 : kHasBirths) |
      (variant != 0 ? kHasVariant : 0) | (place ? kHasPlace : 0) | (is_creation ? kIsCreation : 0) |
      (has_whole ? kHasWhole : 0)));
  under.write(out);
  if (!births.empty()) {
    births.write(out);
  }
  if (variant != 0) {
    out.word(variant);
  }
  if (has_whole) {
    out.varint(created);
  }
  if (place) {
    out.sized(place->position);
    out.varint(place->gap);
    out.varint(place->lead);
  }
  if (kind == Node::Kind::kCounter) {
    out.varint(crdt::zigzag(base));
  }
  out.raw(json);
}

std::string mark_register(std::string_view key) { return register_under(key, step::kMark); }

std::string text_register(std::string_view key) { return register_under(key, step::kWhole); }

// The first byte is one that release 0.1.0 takes for no part.
std::string stored_mark(const Births& births) {
  ByteWriter out;
  out.byte(step::kMark);
  births.write(out);
  return out.take();
}

Births births_in_mark(std::string_view stored) {
  ByteReader in(stored);
  in.byte();
  return Births::read(in);
}

Births marked_births(const crdt::Snapshot& snapshot, std::string_view key) {
  const crdt::Document& document = snapshot.document();
  Births births;
  if (const std::optional<crdt::KeyId> mark = document.registers().find(mark_register(key))) {
    for (const crdt::OpIndex op : snapshot.live_ops(*mark)) {
      births.add(births_in_mark(document.value_of(*mark, op)));
    }
  }
  return births;
}

// Five bytes as a varint. It need only differ from the births that the same part has had.
std::uint64_t next_birth(const crdt::Document& document) {
  const std::uint64_t time = crdt::time_after(document.heads());
  return XXH3_64bits_withSeed(&time, sizeof time, static_cast<std::uint64_t>(document.actor())) >>
             29 |
         2;
}

}  // namespace skerry::kv
