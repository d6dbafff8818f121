#pragma once

#include <string_view>

namespace skerry::test {

class Site;
class World;

// The load, the faults and the checks of one subject. It throws Broken if a promise is not kept.
class Client {
 public:
  explicit Client(World& world) : world_(&world) {}
  Client(const Client&) = delete;
  Client& operator=(const Client&) = delete;
  virtual ~Client() = default;

  // While faults go on: act() at a site that serves, and now and then harm() at one that runs.
  virtual void act(Site& /*site*/) {}
  virtual void harm(Site& /*site*/) {}
  // At least ten times a second, from start to end.
  virtual void tick() {}
  virtual void end_faults() {}
  // Convergence waits for this too.
  virtual bool is_settled() { return true; }
  // Each time that the members have converged.
  virtual void check_converged() {}
  // Once, on a converged cluster. It may take time, and cause faults of its own if it ends them.
  virtual void finish() {}

  // What becomes of sites, in the order that it happens to one.
  virtual void on_added(Site& /*site*/) {}  // Its options may still be changed.
  virtual void on_started(Site& /*site*/) {}
  virtual void on_serving(Site& /*site*/) {}
  virtual void on_record(Site& /*site*/, std::string_view /*record*/) {}  // Before it is appended.
  virtual void on_stopping(Site& /*site*/) {}
  // It was wiped or rolled back, or it is leaving: what only it had may never be seen again.
  virtual void on_lost(Site& /*site*/) {}

 protected:
  World* world_;
};

}  // namespace skerry::test
