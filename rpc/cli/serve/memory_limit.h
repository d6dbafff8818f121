#pragma once

#include <cstdint>
#include <filesystem>

namespace skerry::cli {

// The most that this process may use: the least limit of its cgroups, or else the machine's memory.
// `root` is where /proc and /sys are found.
std::uint64_t available_memory(const std::filesystem::path& root = "/");

}  // namespace skerry::cli
