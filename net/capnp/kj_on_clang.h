#pragma once

// Cap'n Proto 0.9 counts on C++20 to reverse a comparison that Clang 16 and later, following a
// correction of the standard, do not. The build puts this before every source that uses it.

#ifdef __clang__
#include <kj/string.h>

namespace kj {
inline bool operator==(const char* a, const StringPtr& b) { return b == StringPtr(a); }
inline bool operator!=(const char* a, const StringPtr& b) { return b != StringPtr(a); }
}  // namespace kj
#endif
