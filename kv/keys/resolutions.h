#pragma once

#include "kv/auth/service.h"

namespace skerry::kv {

// Ends a key's conflicts in favour of a chosen value, by one change.
class Resolutions : Service {
 public:
  Resolutions(Replica& replica, AccessControl& access) : Service(replica, access) {}

  // The key keeps its lease. It takes the rights to read and to write the key.
  void resolve(const Caller& caller, const Resolution& resolution, Then<> then);

 private:
  Verdict write_kept(const Resolution& resolution, Edit& edit);
};

}  // namespace skerry::kv
