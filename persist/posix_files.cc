#include <fcntl.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "persist/files.h"

namespace skerry::persist {
namespace {

// Describes errno.
Error failure(std::string_view action, const std::string& path) {
  const bool full = action != "sync" && (errno == ENOSPC || errno == EDQUOT || errno == EFBIG);
  const std::string cause = std::generic_category().message(errno);
  return {full ? Fault::kFull : Fault::kSystem,
          "cannot " + std::string(action) + " " + path + ": " + cause};
}

Status status_of(int result, std::string_view action, const std::string& path) {
  return result == 0 ? Status() : failure(action, path);
}

class Descriptor {
 public:
  Descriptor(const std::string& path, int flags)
      : number_(::open(path.c_str(), flags | O_CLOEXEC, S_IRUSR | S_IWUSR)) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  ~Descriptor() {
    if (valid()) {
      ::close(number_);
    }
  }

  bool valid() const { return number_ >= 0; }
  int get() const { return number_; }

 private:
  int number_;
};

class PosixFile final : public File {
 public:
  PosixFile(Descriptor file, std::string path) : file_(std::move(file)), path_(std::move(path)) {}

  Result<std::uint64_t> size() override {
    struct stat status{};
    if (::fstat(file_.get(), &status) != 0) {
      return failure("measure", path_);
    }
    return static_cast<std::uint64_t>(status.st_size);
  }

  Status read(std::uint64_t offset, std::size_t size, std::string& out) override {
    out.resize(size);
    for (std::size_t done = 0; done < out.size();) {
      const ssize_t got =
          ::pread(file_.get(), &out[done], size - done, static_cast<off_t>(offset + done));
      if (got > 0) {
        done += static_cast<std::size_t>(got);
      } else if (got == 0) {
        out.resize(done);
      } else if (errno != EINTR) {
        return failure("read", path_);
      }
    }
    return {};
  }

  Status write(std::uint64_t offset, std::string_view bytes) override {
    for (std::size_t done = 0; done < bytes.size();) {
      const ssize_t put = ::pwrite(file_.get(), &bytes[done], bytes.size() - done,
                                   static_cast<off_t>(offset + done));
      if (put >= 0) {
        done += static_cast<std::size_t>(put);
      } else if (errno != EINTR) {
        return failure("write", path_);
      }
    }
    return {};
  }

  Status truncate(std::uint64_t size) override {
    return status_of(::ftruncate(file_.get(), static_cast<off_t>(size)), "truncate", path_);
  }

  Status sync() override { return status_of(::fdatasync(file_.get()), "sync", path_); }

 private:
  Descriptor file_;
  std::string path_;
};

class PosixDirectory final : public Directory {
 public:
  PosixDirectory(Descriptor locked, std::filesystem::path path)
      : locked_(std::move(locked)), path_(std::move(path)) {}

  std::string path_of(std::string_view name) const override { return path_ / name; }

  Result<std::unique_ptr<File>> open(std::string_view name) override { return open_with(name, 0); }

  Result<std::unique_ptr<File>> create(std::string_view name) override {
    return open_with(name, O_CREAT | O_TRUNC);
  }

  Status rename(std::string_view from, std::string_view to) override {
    const std::string source = path_of(from);
    return status_of(::rename(source.c_str(), path_of(to).c_str()), "rename", source);
  }

  Status remove(std::string_view name) override {
    const std::string path = path_of(name);
    return status_of(::unlink(path.c_str()), "remove", path);
  }

  Result<std::vector<std::string>> list() override {
    std::vector<std::string> names;
    std::error_code error;
    for (std::filesystem::directory_iterator entry(path_, error), end; !error && entry != end;
         entry.increment(error)) {
      names.push_back(entry->path().filename());
    }
    if (error) {
      return Error{Fault::kSystem, "cannot list " + path_.string() + ": " + error.message()};
    }
    return names;
  }

  std::uint64_t free_bytes() const override {
    struct statvfs disk{};
    const bool known = ::fstatvfs(locked_.get(), &disk) == 0 && disk.f_blocks > 0;
    return known ? disk.f_bavail * disk.f_frsize : UINT64_MAX;
  }

  std::uint64_t max_file_bytes() const override {
    rlimit limit{};
    return ::getrlimit(RLIMIT_FSIZE, &limit) == 0 ? limit.rlim_cur : UINT64_MAX;
  }

  std::uint64_t set_aside(std::string_view name, std::uint64_t bytes) override {
    const std::string path = path_of(name);
    if (bytes == 0) {
      ::unlink(path.c_str());
      return 0;
    }
    const Descriptor file(path, O_RDWR | O_CREAT);
    const auto allocated = [&file] {
      struct stat status{};
      return ::fstat(file.get(), &status) == 0 ? static_cast<std::uint64_t>(status.st_blocks) * 512
                                               : 0;
    };
    if (const std::uint64_t had = allocated(); had < bytes) {
      ::fallocate(file.get(), FALLOC_FL_KEEP_SIZE, 0,
                  static_cast<off_t>(had + std::min(bytes - had, free_bytes())));
    }
    return allocated();
  }

  Status sync() override { return status_of(::fsync(locked_.get()), "sync", path_); }

 private:
  Result<std::unique_ptr<File>> open_with(std::string_view name, int flags) const {
    std::string path = path_of(name);
    Descriptor file(path, O_RDWR | flags);
    if (file.valid()) {
      return std::make_unique<PosixFile>(std::move(file), std::move(path));
    }
    if (errno == ENOENT && (flags & O_CREAT) == 0) {
      return nullptr;
    }
    return failure("open", path);
  }

  Descriptor locked_;
  std::filesystem::path path_;
};

// Each new directory's entry is synced in its parent, or a power loss could take all beneath it.
Status make_directories(const std::filesystem::path& path) {
  std::filesystem::path walked = path.is_absolute() ? "" : ".";
  for (const std::filesystem::path& part : path) {
    const std::filesystem::path parent = walked;
    walked /= part;
    if (::access(walked.c_str(), F_OK) == 0) {
      continue;
    }
    if (::mkdir(walked.c_str(), S_IRWXU) != 0 && errno != EEXIST) {
      return failure("create", walked);
    }
    if (const Descriptor holder(parent, O_RDONLY); !holder.valid() || ::fsync(holder.get()) != 0) {
      return failure("sync", parent);
    }
  }
  return {};
}

}  // namespace

Result<std::unique_ptr<Directory>> open_directory(const std::string& path) {
  if (const Status made = make_directories(path); !made) {
    return made.error();
  }
  Descriptor directory(path, O_RDONLY | O_DIRECTORY);
  if (!directory.valid()) {
    return failure("open the data directory", path);
  }
  if (::flock(directory.get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) {
      return failure("lock", path);
    }
    return Error{Fault::kSystem, "the data directory " + path +
                                     " is locked by another process: stop that one, or give this "
                                     "node its own --data-dir"};
  }
  return std::make_unique<PosixDirectory>(std::move(directory), path);
}

}  // namespace skerry::persist
