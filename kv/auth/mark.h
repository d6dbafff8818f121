#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/document.h"
#include "kv/format/names.h"

namespace skerry::kv {

// When a put of an account was made, and on whose word. It lies in a register of its own, written
// by the same change. Times are microseconds of the wall clock.
struct Mark {
  // The source of a change by a caller who has not logged in: the time. If the clock is not past
  // the `latest` time that the node has seen, a `random` number above any time.
  static std::uint64_t source_at(std::uint64_t now, std::uint64_t latest, std::uint64_t random);

  static Mark read(ByteReader& in);
  void write(ByteWriter& out) const;

  std::uint64_t made = 0;  // Later than all that its node had seen.
  // The changes, made while authentication was off, that the put rests on: its own, or those that
  // its caller's account rests on.
  std::set<std::uint64_t> sources{};
};

std::set<std::uint64_t> read_sources(ByteReader& in);
void write_sources(const std::set<std::uint64_t>& sources, ByteWriter& out);

struct MarkedPut {
  std::uint64_t word() const { return word_at(value, 0); }

  std::string value;
  Mark mark{};
  bool has_mark = true;  // Release 0.1.0 writes none.
};

// The register's live puts, the engine's winner first.
std::vector<MarkedPut> live_puts(const crdt::Document& document, std::string_view name);

}  // namespace skerry::kv
