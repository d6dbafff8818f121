#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace skerry::cli {

// Bytes that wait on disk, in a private file in TMPDIR that has no name and so cannot outlive the
// process. All here throw Failed.
class Spool {
 public:
  struct Span {
    std::uint64_t offset = 0;
    std::size_t size = 0;
  };

  Spool();
  Spool(const Spool&) = delete;
  Spool& operator=(const Spool&) = delete;
  ~Spool();

  Span add(std::string_view bytes);
  std::string read(Span span) const;

 private:
  [[noreturn]] void fail() const;

  std::string folder_;
  int descriptor_ = -1;
  std::uint64_t size_ = 0;
};

}  // namespace skerry::cli
