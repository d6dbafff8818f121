// Preloaded into a server, it is a disk that syncs in no time until a file in $FAULTS says
// otherwise. With "stall", a sync on the main thread makes "stalled" and waits until "stall" has
// gone. With "fail", every sync fails.

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <string>

namespace {

std::string path_of(const char* name) {
  static const char* const folder = std::getenv("FAULTS");
  return std::string(folder != nullptr ? folder : ".") + "/" + name;
}

bool exists(const char* name) { return ::access(path_of(name).c_str(), F_OK) == 0; }

}  // namespace

extern "C" int fdatasync(int /*file*/) {
  if (::gettid() == ::getpid() && exists("stall")) {
    ::close(::creat(path_of("stalled").c_str(), S_IRUSR));
    while (exists("stall")) {
      ::usleep(1000);
    }
  }
  if (exists("fail")) {
    errno = EIO;
    return -1;
  }
  return 0;
}
