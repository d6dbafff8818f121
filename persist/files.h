#pragma once

// The little that persisters ask of the operating system. Errors name the path.

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/base/result.h"

namespace skerry::persist {

class File {
 public:
  virtual ~File() = default;

  virtual Result<std::uint64_t> size() = 0;
  // Replaces `out` with `size` bytes from `offset`, or with fewer if the file ends first.
  virtual Status read(std::uint64_t offset, std::size_t size, std::string& out) = 0;
  // Until sync() returns, a power loss may keep any part of a write or a truncation.
  virtual Status write(std::uint64_t offset, std::string_view bytes) = 0;
  virtual Status truncate(std::uint64_t size) = 0;
  virtual Status sync() = 0;
};

// Two threads may use it at once, on different files.
class Directory {
 public:
  virtual ~Directory() = default;

  virtual std::string path_of(std::string_view name) const = 0;
  // Null if there is no such file.
  virtual Result<std::unique_ptr<File>> open(std::string_view name) = 0;
  // An empty file, in place of any with that name. Until sync() returns, a power loss may undo a
  // create, a rename or a removal.
  virtual Result<std::unique_ptr<File>> create(std::string_view name) = 0;
  virtual Status rename(std::string_view from, std::string_view to) = 0;
  virtual Status remove(std::string_view name) = 0;
  virtual Result<std::vector<std::string>> list() = 0;
  // How much more the disk takes, and how large one file may be.
  virtual std::uint64_t free_bytes() const = 0;
  virtual std::uint64_t max_file_bytes() const = 0;
  // Sets aside as much of `bytes` of the disk as it can, in an empty file, and returns how much
  // that file has. With 0 it removes the file.
  virtual std::uint64_t set_aside(std::string_view name, std::uint64_t bytes) = 0;
  virtual Status sync() = 0;
};

// Creates `path` if need be, private to its owner, and locks it for as long as the result lives.
Result<std::unique_ptr<Directory>> open_directory(const std::string& path);

}  // namespace skerry::persist
