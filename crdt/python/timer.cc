#include "crdt/python/timer.h"

#include <algorithm>
#include <vector>

namespace skerry::crdt::python {
namespace {

// Of all threads, in the order of their starts. The interpreter's lock guards it.
std::vector<Timer*> running_timers;

}  // namespace

bool Timer::start() {
  if (std::ranges::count(running_timers, this) > 0) {
    return false;
  }
  thread_ = std::this_thread::get_id();
  running_timers.push_back(this);
  return true;
}

void Timer::stop() { std::erase(running_timers, this); }

Timer* Timer::of_this_thread() {
  const auto found = std::find_if(running_timers.rbegin(), running_timers.rend(), [](Timer* timer) {
    return timer->thread_ == std::this_thread::get_id();
  });
  return found == running_timers.rend() ? nullptr : *found;
}

}  // namespace skerry::crdt::python
