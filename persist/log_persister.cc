#include "persist/log_persister.h"

#include <xxhash.h>

#include <algorithm>
#include <optional>
#include <tuple>
#include <utility>

#include "crdt/bytes.h"

namespace skerry::persist {
namespace {

constexpr std::string_view kFileName = "changes.log";
constexpr std::string_view kNewFileName = "changes.log.new";
constexpr std::string_view kMagic = "skerrylg";
constexpr std::uint64_t kVersion = 1;
constexpr std::size_t kFileHeaderBytes = 32;
constexpr std::size_t kRecordHeaderBytes = 24;

std::uint64_t checksum(std::string_view bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

std::string file_header(std::uint64_t salt) {
  ByteWriter out;
  out.raw(kMagic);
  out.word(kVersion);
  out.word(salt);
  out.word(checksum(out.view(), 0));
  return out.take();
}

// Returns the salt.
Result<std::uint64_t> read_file_header(std::string_view bytes, const std::string& path) {
  ByteReader in(bytes);
  const bool is_log = in.raw(kMagic.size()) == kMagic;
  const std::uint64_t version = in.word();
  const std::uint64_t salt = in.word();
  if (!is_log || in.word() != checksum(bytes.substr(0, kFileHeaderBytes - 8), 0) || version == 0) {
    return Error{Fault::kDamaged, path + " is damaged at offset 0, or is not a Skerry log"};
  }
  if (version > kVersion) {
    return Error{Fault::kTooNew, path + " has format " + std::to_string(version) +
                                     ", and this release reads format 1: upgrade Skerry"};
  }
  return salt;
}

// Serves many small reads from few large ones.
class ReadAhead {
 public:
  explicit ReadAhead(File& file) : file_(&file) {}

  Result<std::string_view> read(std::uint64_t offset, std::size_t size) {
    constexpr std::size_t kChunkBytes = std::size_t{1} << 20;
    if (offset < start_ || offset + size > start_ + buffer_.size()) {
      start_ = offset;
      if (const Status filled = file_->read(offset, std::max(size, kChunkBytes), buffer_);
          !filled) {
        return filled.error();
      }
    }
    return std::string_view(buffer_).substr(offset - start_, size);
  }

 private:
  File* file_;
  std::uint64_t start_ = 0;
  std::string buffer_;
};

class LogPersister final : public Persister {
 public:
  LogPersister(std::unique_ptr<Directory> directory, std::unique_ptr<File> file, std::uint64_t salt,
               std::function<void(const std::string&)> warn)
      : directory_(std::move(directory)),
        file_(std::move(file)),
        path_(directory_->path_of(kFileName)),
        salt_(salt),
        warn_(std::move(warn)) {}

  // An empty record marks a clean stop. With it, damage to the last real one is no torn tail.
  ~LogPersister() override {
    if (replayed_ && !ends_with_mark_) {
      std::ignore = write_record({});
    }
  }

  Status replay(const Reader& read) override {
    const Result<std::uint64_t> size = file_->size();
    if (!size) {
      return size.error();
    }
    ReadAhead source(*file_);
    while (end_ < *size) {
      const Result<std::optional<std::string_view>> found = record_at_end(source, *size);
      if (!found) {
        return found.error();
      }
      const std::optional<std::string_view> record = *found;
      if (!record) {
        if (Status dropped = drop_torn_tail(source, *size); !dropped) {
          return dropped;
        }
        break;
      }
      if (const Status taken = record->empty() ? Status() : read(*record); !taken) {
        return Error{taken.error().fault,
                     path_ + ", offset " + std::to_string(end_) + ": " + taken.error().message};
      }
      end_ += kRecordHeaderBytes + record->size();
      ends_with_mark_ = record->empty();
    }
    // A process that was killed may have written records that it never synced.
    Status synced = file_->sync();
    replayed_ = static_cast<bool>(synced);
    return synced;
  }

  Status append(std::string_view record) override {
    check(replayed_ && !record.empty(), "records are appended after replay, and are not empty");
    return write_record(record);
  }

 private:
  struct RecordHeader {
    std::uint64_t size;
    std::uint64_t checksum;
  };

  // A header's own checksum is keyed by the salt and its offset, so a user's value cannot pass
  // for one, even if it is a copy of this file.
  std::optional<RecordHeader> parse_header(std::string_view bytes, std::uint64_t offset) const {
    ByteReader in(bytes);
    const RecordHeader header{in.word(), in.word()};
    const std::uint64_t own = in.word();
    if (!in.ok() || own != checksum(bytes.substr(0, kRecordHeaderBytes - 8), salt_ + offset)) {
      return std::nullopt;
    }
    return header;
  }

  // None if what lies at end_ is not a whole record.
  Result<std::optional<std::string_view>> record_at_end(ReadAhead& source,
                                                        std::uint64_t file_size) const {
    const Result<std::string_view> header_bytes = source.read(end_, kRecordHeaderBytes);
    if (!header_bytes) {
      return header_bytes.error();
    }
    const std::optional<RecordHeader> header = parse_header(*header_bytes, end_);
    if (!header || header->size > file_size - end_ - kRecordHeaderBytes) {
      return std::nullopt;
    }
    const Result<std::string_view> record = source.read(end_ + kRecordHeaderBytes, header->size);
    if (!record) {
      return record.error();
    }
    return checksum(*record, salt_) == header->checksum ? std::optional(*record) : std::nullopt;
  }

  // A record is synced before the next is begun. So a later header proves that the bad record was
  // once whole, and perhaps acknowledged.
  Status drop_torn_tail(ReadAhead& source, std::uint64_t file_size) {
    for (std::uint64_t offset = end_ + 1; offset + kRecordHeaderBytes <= file_size; ++offset) {
      const Result<std::string_view> bytes = source.read(offset, kRecordHeaderBytes);
      if (!bytes) {
        return bytes.error();
      }
      if (parse_header(*bytes, offset)) {
        return Error{Fault::kDamaged,
                     path_ + " is damaged at offset " + std::to_string(end_) +
                         ": that record fails its checksum, and others follow it. The file is "
                         "untouched. Restore it from a copy, or move the directory aside and let "
                         "this node fill again from its peers"};
      }
    }
    warn_("dropping a torn record at the end of " + path_ + ": " +
          std::to_string(file_size - end_) + " bytes from offset " + std::to_string(end_));
    return file_->truncate(end_);
  }

  // After a failed sync the kernel may have dropped the dirty pages, and a second sync would
  // report success for data that is gone. So the first failure is final.
  Status write_record(std::string_view record) {
    if (!health_) {
      return health_;
    }
    framed_.clear();
    framed_.word(record.size());
    framed_.word(checksum(record, salt_));
    framed_.word(checksum(framed_.view(), salt_ + end_));
    framed_.raw(record);
    health_ = file_->write(end_, framed_.view());
    if (health_) {
      health_ = file_->sync();
    }
    end_ += framed_.size();
    ends_with_mark_ = record.empty();
    return health_;
  }

  std::unique_ptr<Directory> directory_;
  std::unique_ptr<File> file_;
  std::string path_;
  std::uint64_t salt_;
  std::function<void(const std::string&)> warn_;
  std::uint64_t end_ = kFileHeaderBytes;
  bool replayed_ = false;
  bool ends_with_mark_ = true;
  Status health_;
  ByteWriter framed_;
};

// The file gets its name only once its header is durable.
Result<std::unique_ptr<File>> create_log(Directory& directory, std::uint64_t salt) {
  Result<std::unique_ptr<File>> file = directory.create(kNewFileName);
  if (!file) {
    return file;
  }
  Status status = (*file)->write(0, file_header(salt));
  status = status ? (*file)->sync() : status;
  status = status ? directory.rename(kNewFileName, kFileName) : status;
  if (!status) {
    return status.error();
  }
  return directory.open(kFileName);
}

}  // namespace

Result<std::unique_ptr<Persister>> open_log(std::unique_ptr<Directory> directory,
                                            std::uint64_t salt,
                                            std::function<void(const std::string&)> warn) {
  Result<std::unique_ptr<File>> file = directory->open(kFileName);
  if (file && *file == nullptr) {
    file = create_log(*directory, salt);
  }
  if (!file) {
    return file.error();
  }
  // Also for a file that exists: its creator may have been killed just before this step.
  Status status = directory->sync();
  std::string header;
  status = status ? (*file)->read(0, kFileHeaderBytes, header) : status;
  if (!status) {
    return status.error();
  }
  const Result<std::uint64_t> stored_salt = read_file_header(header, directory->path_of(kFileName));
  if (!stored_salt) {
    return stored_salt.error();
  }
  return std::make_unique<LogPersister>(std::move(directory), std::move(*file), *stored_salt,
                                        std::move(warn));
}

}  // namespace skerry::persist
