#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <mutex>

#include "persist/files.h"

namespace skerry::persist {

// Room that is taken from the disk ahead of need, so that whatever else fills the disk, the writes
// that free space can still be made. For any thread.
class Reserve {
 public:
  explicit Reserve(Directory& directory) : directory_(&directory) {}

  // Holds this much from now on, or as much as the disk gives.
  void keep(std::uint64_t bytes);
  // What the disk takes, the reserve included.
  std::uint64_t room_bytes() const;

  // Runs `write`, and if the disk was full, once more with the reserve's room.
  Status retry(const std::function<Status()>& write);
  // For steps that cannot be tried twice: gives them the room first, if the disk is nearly full.
  Status lend(const std::function<Status()>& steps);

 private:
  Status without_it(const std::function<Status()>& steps);
  void refill();

  Directory* directory_;
  std::mutex changing_;
  std::atomic<std::uint64_t> wanted_ = 0;
  std::atomic<std::uint64_t> held_ = 0;
};

}  // namespace skerry::persist
