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
  struct Timings;

  void sample_round_trips();

  const Backend* backend_;
  const Methods* methods_;
  std::shared_ptr<Timings> timings_;  // Shared with the node, which may outlive this.
  std::unique_ptr<net::Task> sample_;
};

}  // namespace skerry::rpc::etcd
