#pragma once

#include <string_view>

namespace skerry::crdt {

// Whether compressing `bytes` would gain next to nothing, as with ciphertext, hashes or what is
// compressed already. zstd takes ten times as long to find that out, which was a tenth of a commit.
// It says no if it cannot tell, as for fewer than a thousand bytes or so.
bool looks_random(std::string_view bytes);

}  // namespace skerry::crdt
