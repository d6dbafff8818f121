#pragma once

#include <cstddef>

#ifdef SKERRY_SANITIZE
#include <sanitizer/allocator_interface.h>
#else
#include <mimalloc.h>
#endif

namespace skerry::cli {

// Of this thread's blocks, each at the size that the allocator rounded it up to.
inline std::size_t allocated_bytes() {
#ifdef SKERRY_SANITIZE
  return __sanitizer_get_current_allocated_bytes();
#else
  std::size_t total = 0;
  mi_collect(true);
  mi_heap_visit_blocks(
      mi_heap_get_default(), false,
      [](const mi_heap_t*, const mi_heap_area_t* area, void*, std::size_t, void* sum) {
        *static_cast<std::size_t*>(sum) += area->used * area->block_size;
        return true;
      },
      &total);
  return total;
#endif
}

}  // namespace skerry::cli
