#pragma once

#include <capnp/list.h>
#include <kj/debug.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "crdt/change/version.h"
#include "net/capnp/frames.h"

namespace skerry::net {

// Lists and change ids, as both schemas carry them.

// Unlike KJ_REQUIRE it leaves out the condition's source, since the other end's user reads `rule`.
inline void require(bool holds, kj::StringPtr rule) {
  if (!holds) {
    kj::throwFatalException(kj::Exception(kj::Exception::Type::FAILED, "", 0, kj::str(rule)));
  }
}

// The length of a container, as Cap'n Proto's init functions take it.
template <typename Items>
unsigned length_of(const Items& items) {
  return static_cast<unsigned>(items.size());
}

// `out` must be as long as `items`.
template <typename Items, typename ListBuilder, typename Write>
void write_list(const Items& items, ListBuilder out, const Write& write) {
  for (unsigned i = 0; i < out.size(); ++i) {
    write(items[i], out[i]);
  }
}

template <typename ListReader, typename Read>
auto read_list(ListReader in, const Read& read) {
  constexpr std::size_t kMostReserved = 1024;  // Items of no size cost their sender nothing.
  std::vector<decltype(read(in[0]))> items;
  items.reserve(std::min<std::size_t>(in.size(), kMostReserved));
  for (const auto item : in) {
    items.push_back(read(item));
  }
  return items;
}

inline void write_texts(const std::vector<std::string>& texts,
                        capnp::List<capnp::Text>::Builder out) {
  for (unsigned i = 0; i < out.size(); ++i) {
    out.set(i, texts[i]);
  }
}

inline std::vector<std::string> read_texts(capnp::List<capnp::Text>::Reader in) {
  return read_list(in, [](capnp::Text::Reader text) { return std::string(text); });
}

template <typename Builder>
void write_id(const crdt::ChangeId& id, Builder out) {
  out.setHash(data_of(id.hash.view()));
  out.setTime(id.stamp.time);
  out.setActor(static_cast<std::uint64_t>(id.stamp.actor));
}

// Throws kj::Exception on a hash of the wrong length.
inline crdt::Hash read_hash(capnp::Data::Reader in) {
  const std::optional<crdt::Hash> hash = crdt::Hash::from_bytes(view_of(in));
  require(hash.has_value(), "a hash is 32 bytes long");
  return hash.value_or(crdt::Hash{});
}

template <typename Reader>
crdt::ChangeId read_id(Reader in) {
  return {read_hash(in.getHash()), {in.getTime(), crdt::ActorId{in.getActor()}}};
}

template <typename Ids, typename ListBuilder>
void write_ids(const Ids& ids, ListBuilder out) {
  write_list(ids, out, [](const crdt::ChangeId& id, auto item) { write_id(id, item); });
}

template <typename Ids = crdt::Heads, typename ListReader>
Ids read_ids(ListReader in) {
  constexpr unsigned kMaxIds = 4096;
  require(in.size() <= kMaxIds, "a list of changes has at most 4,096");
  Ids ids;
  for (const auto item : in) {
    ids.push_back(read_id(item));
  }
  return ids;
}

}  // namespace skerry::net
