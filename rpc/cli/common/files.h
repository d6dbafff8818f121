#pragma once

#include <cstddef>
#include <cstdio>
#include <string>
#include <string_view>

#include "rpc/cli/common/failure.h"

namespace skerry::cli {

// Files that commands read and write. "-" is standard input or output. All here throw Failed.

// Fit to print.
std::string file_name(const std::string& path);
Failed too_large(const std::string& path, std::size_t max_bytes);

std::string read_bytes(const std::string& path, std::size_t max_bytes = SIZE_MAX);
// As UTF-8, from UTF-8, UTF-16 or UTF-32, with or without a byte order mark.
std::string read_text(const std::string& path, std::size_t max_bytes = SIZE_MAX);
// The same for bytes that have been read, without checking that the result is well formed.
std::string as_utf8(std::string text, const std::string& path);

// A file that gets its name only when it is whole and on disk. It is private to its owner.
class NewFile {
 public:
  explicit NewFile(std::string path);
  NewFile(const NewFile&) = delete;
  NewFile& operator=(const NewFile&) = delete;
  ~NewFile();

  void write(std::string_view bytes);
  void commit();

 private:
  std::string path_;
  std::string draft_;  // Empty for standard output, and once committed.
  std::FILE* file_ = stdout;
};

}  // namespace skerry::cli
