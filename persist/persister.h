#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>

#include "crdt/base/result.h"

namespace skerry::persist {

// A checkpoint being written, on any one thread. Unless it is committed it has no effect.
class Checkpoint {
 public:
  virtual ~Checkpoint() = default;

  virtual Status append(std::string_view record) = 0;
  // Durably puts its records in place of all that the persister held when it was begun.
  virtual Status commit() = 0;
};

// An ordered list of opaque records, none of them empty. For one thread at a time, unless noted.
class Persister {
 public:
  using Reader = std::function<Status(std::string_view record)>;

  struct Usage {
    std::uint64_t checkpoint_bytes = 0;
    std::uint64_t log_bytes = 0;  // Of what came after it.
    // What the log may yet take, and what a checkpoint may, with all that one under way has taken.
    // Both include the reserve.
    std::uint64_t room_bytes = UINT64_MAX;
    std::uint64_t checkpoint_room_bytes = UINT64_MAX;
  };

  virtual ~Persister() = default;

  // Shows `read` every record, oldest first, and stops at its first error. All that it shows is
  // durable. Call it once, before anything else.
  virtual Status replay(const Reader& read) = 0;

  // Adds a record, and blocks until it is durable. Fault::kFull leaves no trace, and the record may
  // be tried again. After any other failure it is either whole or absent at the next start, and
  // every later append() fails too.
  virtual Status append(std::string_view record) = 0;

  // One at a time, and it must not outlive this. Appends may go on meanwhile.
  virtual Result<std::unique_ptr<Checkpoint>> begin_checkpoint() = 0;

  // Takes this much of the disk ahead of need, to give to its own writes when the disk is full.
  virtual void keep_reserve(std::uint64_t /*bytes*/) {}

  // May be called from any thread.
  virtual Usage usage() const = 0;
};

// Keeps nothing: the store is as durable as its process, and as its peers make it.
std::unique_ptr<Persister> make_memory_persister();

}  // namespace skerry::persist
