// Counts calls of operator new, and passes them to mimalloc.

#include <mimalloc.h>

#include "bench/measure.h"

namespace {

thread_local std::uint64_t made = 0;

}  // namespace

std::uint64_t skerry::bench::allocations() { return made; }

void* operator new(std::size_t size) {
  ++made;
  return mi_new(size);
}

void* operator new[](std::size_t size) { return operator new(size); }
void operator delete(void* block) noexcept { mi_free(block); }
void operator delete(void* block, std::size_t /*size*/) noexcept { mi_free(block); }
void operator delete[](void* block) noexcept { mi_free(block); }
void operator delete[](void* block, std::size_t /*size*/) noexcept { mi_free(block); }
