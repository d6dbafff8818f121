#pragma once

namespace skerry {

// Asks for the memory ahead of its use. GCC drops a loop that only prefetches, unless it is told
// that this has an effect.
inline void prefetch(const void* address) {
  __builtin_prefetch(address);
  asm volatile("");
}

}  // namespace skerry
