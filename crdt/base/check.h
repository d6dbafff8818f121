#pragma once

#include <cstdio>
#include <cstdlib>
#include <source_location>

namespace skerry {

// Aborts, in release builds too, unless `holds`. For our own invariants: bad input gets a Result.
inline void check(bool holds, const char* invariant,
                  std::source_location where = std::source_location::current()) {
  if (!holds) [[unlikely]] {
    std::fprintf(stderr, "%s:%u: broken invariant: %s\n", where.file_name(), where.line(),
                 invariant);
    std::abort();
  }
}

}  // namespace skerry
