#pragma once

// Hashes as both schemas carry them: a list of 32-byte Data.

#include <capnp/list.h>
#include <kj/debug.h>

#include "crdt/hash.h"
#include "net/frames.h"

namespace skerry::net {

// `out` must be as long as `hashes`.
template <typename Hashes>
void write_hashes(const Hashes& hashes, capnp::List<capnp::Data>::Builder out) {
  for (unsigned i = 0; i < out.size(); ++i) {
    out.set(i, data_of(hashes[i].view()));
  }
}

// Throws kj::Exception on a hash of the wrong length.
template <typename Hashes>
Hashes read_hashes(capnp::List<capnp::Data>::Reader in) {
  Hashes hashes;
  for (const capnp::Data::Reader data : in) {
    const std::optional<crdt::Hash> hash = crdt::Hash::from_bytes(view_of(data));
    KJ_REQUIRE(hash.has_value(), "a hash is 32 bytes long");
    hashes.push_back(hash.value_or(crdt::Hash{}));
  }
  return hashes;
}

// The length of a container, as Cap'n Proto's init functions take it.
template <typename Items>
unsigned length_of(const Items& items) {
  return static_cast<unsigned>(items.size());
}

}  // namespace skerry::net
