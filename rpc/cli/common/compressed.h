#pragma once

#include <cstddef>
#include <string>

namespace skerry::cli {

// The content of a file in gzip or zstd, which its first bytes tell, or else the bytes as they are.
// Throws Failed if it is damaged, or as soon as it comes to over `max_bytes`.
std::string decompress(std::string bytes, const std::string& path, std::size_t max_bytes);

}  // namespace skerry::cli
