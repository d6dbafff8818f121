#pragma once

#include <memory>
#include <string>

#include "rpc/etcd/services/services.h"

namespace skerry::rpc::etcd {

// What /metrics says: etcd's common names where they have a meaning here, and Skerry's own.
class Metrics {
 public:
  // Both must outlive it.
  Metrics(const Backend& backend, const Methods& methods);
  ~Metrics();

  std::string text() const;

 private:
  struct Flushes;

  const Backend* backend_;
  const Methods* methods_;
  std::shared_ptr<Flushes> flushes_;
};

}  // namespace skerry::rpc::etcd
