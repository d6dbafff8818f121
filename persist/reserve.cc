#include "persist/reserve.h"

#include <algorithm>
#include <string_view>

namespace skerry::persist {
namespace {

constexpr std::string_view kReserveName = "reserve";

}  // namespace

void Reserve::keep(std::uint64_t bytes) {
  const std::scoped_lock lock(changing_);
  wanted_ = bytes;
  refill();
}

void Reserve::refill() {
  held_ = directory_->set_aside(kReserveName, wanted_);
  // Some file systems set nothing aside, however much room they have.
  if (held_ == 0 && directory_->free_bytes() / 2 > wanted_) {
    wanted_ = 0;
  }
}

std::uint64_t Reserve::room_bytes() const {
  const std::uint64_t free = directory_->free_bytes();
  return free + std::min<std::uint64_t>(held_, UINT64_MAX - free);
}

Status Reserve::retry(const std::function<Status()>& write) {
  Status written = write();
  if (!written && written.error().fault == Fault::kFull && held_ > 0) {
    return without_it(write);
  }
  if (held_ < wanted_) {
    if (const std::unique_lock lock(changing_, std::try_to_lock); lock) {
      refill();
    }
  }
  return written;
}

Status Reserve::lend(const std::function<Status()>& steps) {
  return directory_->free_bytes() < wanted_ ? without_it(steps) : steps();
}

Status Reserve::without_it(const std::function<Status()>& steps) {
  const std::scoped_lock lock(changing_);
  held_ = directory_->set_aside(kReserveName, 0);
  Status done = steps();
  refill();
  return done;
}

}  // namespace skerry::persist
