#include "rpc/etcd/metrics/process_metrics.h"

#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <optional>
#include <system_error>

namespace skerry::rpc::etcd {
namespace {

std::optional<long> count_open_files() {
  constexpr const char* kFolder = "/proc/self/fd";
  // Since Linux 6.2 the folder's size is the count, which spares a walk over every connection.
  if (struct stat status{}; ::stat(kFolder, &status) == 0 && status.st_size > 0) {
    return status.st_size;
  }
  long count = -1;  // The walk takes one itself.
  std::error_code failure;
  for (std::filesystem::directory_iterator entry(kFolder, failure), end; !failure && entry != end;
       entry.increment(failure)) {
    ++count;
  }
  return failure ? std::nullopt : std::optional(count);
}

}  // namespace

void add_process_metrics(MetricsPage& page) {
  rusage usage{};
  ::getrusage(RUSAGE_SELF, &usage);
  const auto seconds = [](timeval time) {
    return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_usec) / 1e6;
  };
  page.counter("process_cpu_seconds_total", "User and system time.",
               seconds(usage.ru_utime) + seconds(usage.ru_stime));
  long mapped = 0;
  long resident = 0;
  if (std::ifstream sizes("/proc/self/statm"); sizes >> mapped >> resident) {
    const long page_bytes = ::sysconf(_SC_PAGESIZE);
    page.gauge("process_resident_memory_bytes", "Resident memory.", resident * page_bytes);
    page.gauge("process_virtual_memory_bytes", "Mapped memory.", mapped * page_bytes);
  }
  if (const std::optional<long> count = count_open_files()) {
    page.gauge("process_open_fds", "Open files and sockets.", *count);
  }
  if (rlimit limit{}; ::getrlimit(RLIMIT_NOFILE, &limit) == 0) {
    page.gauge("process_max_fds", "The limit on open files and sockets.", limit.rlim_cur);
  }
}

}  // namespace skerry::rpc::etcd
