#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "rpc/cli/import/etcd_client.h"
#include "rpc/cli/import/key_writer.h"
#include "rpc/cli/import/spool.h"

namespace etcdserverpb {
class KeyValue;
class RangeResponse;
}  // namespace etcdserverpb

namespace skerry::cli {

// All keys of a live etcd at one revision. The keys are in memory, and their values on disk.
//
// If etcd compacts that revision in the course of the reading, it goes on at a later one. Of what
// it has read, it then lists just the keys again, and fetches the values that have changed.
class EtcdSnapshot {
 public:
  // Reads it all. Throws Failed.
  explicit EtcdSnapshot(EtcdClient& etcd);

  kv::Revision revision() const { return revision_; }
  // They must not outlive the snapshot.
  ImportedKeys keys() const;

 private:
  struct Entry {
    kv::Revision created = 0;
    kv::Revision modified = 0;
    kv::LeaseId lease = 0;
    Spool::Span value{};
    kv::Revision seen_at = 0;
  };

  // These three give nothing, or false, if the revision has been compacted.
  bool read_at_latest_revision();
  std::optional<etcdserverpb::RangeResponse> read_page(const std::string& from, bool keys_only);
  bool fetch_changed(const etcdserverpb::RangeResponse& page);
  void keep(const etcdserverpb::KeyValue& kv);
  void fit_limit_to(const etcdserverpb::RangeResponse& page);

  EtcdClient* etcd_;
  kv::Revision revision_ = 0;
  std::int64_t limit_ = 4;  // Of the next page.
  std::map<std::string, Entry> entries_;
  Spool values_;
};

}  // namespace skerry::cli
