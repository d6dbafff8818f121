#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "kv/commit/replica.h"

namespace skerry::kv {

// The whole store as it is in memory when this is made, as records that a store can be opened from.
// Checkpoints and backups are made of them. It holds off the cut, and must not outlive the replica.
class CheckpointRecords {
 public:
  explicit CheckpointRecords(Replica& replica);

  // About a millisecond of work. None after the last.
  std::optional<std::string> next();

 private:
  std::string first_record_;
  crdt::Saver saver_;
};

// A backup file: a dump's records, padded and summed as etcdctl expects of a snapshot.
class Backup {
 public:
  explicit Backup(Replica& replica);
  ~Backup();

  // The next bytes of the file, or none at its end.
  std::optional<std::string> next();

  // Checks the whole file first, and then shows `read` its records.
  static Status read(std::string_view file, const persist::Persister::Reader& read);

 private:
  struct Sum;

  std::optional<CheckpointRecords> records_;  // None once it is spent.
  std::unique_ptr<Sum> sum_;
  std::uint64_t size_ = 0;
};

}  // namespace skerry::kv
