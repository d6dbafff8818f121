#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "kv/commit/checkpoint.h"
#include "persist/persister.h"

namespace skerry::kv {

// A backup file: a checkpoint's records, padded and summed as etcdctl expects of a snapshot.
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
