#include "rpc/cli/import/spool.h"

#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <system_error>

#include "net/io/printable.h"
#include "rpc/cli/common/failure.h"

namespace skerry::cli {

Spool::Spool() {
  // /tmp is often memory, which the node is about to need.
  const char* const chosen = std::getenv("TMPDIR");
  const char* const usual = ::access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
  folder_ = chosen != nullptr && *chosen != '\0' ? chosen : usual;
  std::string path = folder_ + "/skerry-XXXXXX";
  descriptor_ = ::mkstemp(path.data());
  if (descriptor_ < 0) {
    fail();
  }
  ::unlink(path.c_str());
}

Spool::~Spool() { ::close(descriptor_); }

Spool::Span Spool::add(std::string_view bytes) {
  const Span span{size_, bytes.size()};
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor_, bytes.data(), bytes.size());
    if (written < 0) {
      fail();
    }
    bytes.remove_prefix(static_cast<std::size_t>(written));
  }
  size_ += span.size;
  return span;
}

std::string Spool::read(Span span) const {
  std::string bytes(span.size, '\0');
  if (::pread(descriptor_, bytes.data(), span.size, static_cast<off_t>(span.offset)) !=
      static_cast<ssize_t>(span.size)) {
    fail();
  }
  return bytes;
}

void Spool::fail() const {
  const std::string cause = std::generic_category().message(errno);
  throw Failed(Exit::kFailed, "cannot keep a temporary file in " + net::printable(folder_) + ": " +
                                  cause + ". Set TMPDIR to a folder with room for all the values");
}

}  // namespace skerry::cli
