#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "kv/api/records.h"
#include "kv/commit/checkpoint.h"
#include "persist/persister.h"

namespace skerry::kv {

// A backup file: a checkpoint's records, padded and summed as etcdctl expects of a snapshot.
class Backup {
 public:
  static constexpr std::size_t kMemoryBytes = std::size_t{2} << 20;  // About what one holds.

  explicit Backup(Replica& replica);
  ~Backup();

  // Up to 1 MiB more of the file, or nothing at its end. It fails if it was read so slowly that the
  // node had to let go of what it held.
  Outcome<std::string> next();

  // Checks the whole file first, and then shows `read` its records.
  static Status read(std::string_view file, const persist::Persister::Reader& read);

 private:
  struct Sum;

  void add_record();

  std::optional<CheckpointRecords> records_;  // None once it is spent.
  std::unique_ptr<Sum> sum_;
  std::uint64_t size_ = 0;
  std::string made_;
  std::size_t given_ = 0;  // Of made_.
};

}  // namespace skerry::kv
