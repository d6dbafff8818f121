#pragma once

#include <functional>
#include <memory>
#include <string_view>

#include "crdt/result.h"

namespace skerry::persist {

// An ordered list of opaque records. For one thread at a time.
class Persister {
 public:
  using Reader = std::function<Status(std::string_view record)>;

  virtual ~Persister() = default;

  // Shows `read` every record, oldest first, and stops at its first error. All that it shows is
  // durable. Call it once, before any append().
  virtual Status replay(const Reader& read) = 0;

  // Adds a record that is not empty, and blocks until it is durable. After a failure the record is
  // either whole or absent at the next start, and every later append() fails too.
  virtual Status append(std::string_view record) = 0;
};

// Keeps nothing: the store is as durable as its process, and as its peers make it.
std::unique_ptr<Persister> make_memory_persister();

}  // namespace skerry::persist
