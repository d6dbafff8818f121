#include "rpc/cli/serve/memory_limit.h"

#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <string>

namespace skerry::cli {
namespace {

// The least that `file` holds, in the folder of `group` or in any above it. No limit reads "max".
std::uint64_t least_limit(const std::filesystem::path& mount, std::filesystem::path group,
                          const std::string& file) {
  std::uint64_t least = UINT64_MAX;
  for (group = group.relative_path();; group = group.parent_path()) {
    if (std::uint64_t limit = 0; std::ifstream(mount / group / file) >> limit) {
      least = std::min(least, limit);
    }
    if (group.empty()) {
      return least;
    }
  }
}

}  // namespace

std::uint64_t available_memory(const std::filesystem::path& root) {
  std::uint64_t least = static_cast<std::uint64_t>(::sysconf(_SC_PHYS_PAGES)) *
                        static_cast<std::uint64_t>(::sysconf(_SC_PAGESIZE));
  std::ifstream groups(root / "proc/self/cgroup");
  // Each line is NUMBER:CONTROLLERS:PATH, and version 2 has no controllers.
  for (std::string number, controllers, path; std::getline(groups, number, ':') &&
                                              std::getline(groups, controllers, ':') &&
                                              std::getline(groups, path);) {
    if (controllers.empty()) {
      least = std::min(least, least_limit(root / "sys/fs/cgroup", path, "memory.max"));
    } else if (controllers.find("memory") != std::string::npos) {
      least = std::min(least,
                       least_limit(root / "sys/fs/cgroup/memory", path, "memory.limit_in_bytes"));
    }
  }
  return least;
}

}  // namespace skerry::cli
