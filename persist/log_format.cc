
#include <xxhash.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>

#include "crdt/base/bytes.h"
#include "persist/record_file.h"

namespace skerry::persist {
namespace {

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

class LogFile final : public RecordFile {
 public:
  LogFile(std::unique_ptr<File> file, std::string path, std::uint64_t salt, Warn warn)
      : file_(std::move(file)), path_(std::move(path)), salt_(salt), warn_(std::move(warn)) {}

  Status replay(Tail tail, const Persister::Reader& read) override {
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
        Status dropped = tail == Tail::kWhole ? damaged() : drop_torn_tail(source, *size, tail);
        return dropped ? file_->sync() : dropped;
      }
      if (const Status taken = record->empty() ? Status() : read(*record); !taken) {
        return Error{taken.error().fault,
                     path_ + ", offset " + std::to_string(end_) + ": " + taken.error().message};
      }
      end_ += kRecordHeaderBytes + record->size();
      ends_with_mark_ = record->empty();
    }
    if (tail == Tail::kWhole && !ends_with_mark_) {
      return damaged();
    }
    // A process that was killed may have written records that it never synced.
    return file_->sync();
  }

  // After a failed sync the kernel may have dropped the dirty pages, and a second sync would
  // report success for data that is gone. So the first failure is final.
  Status append(std::string_view record, bool sync) override {
    // To copy more beside its header costs more than a second write.
    constexpr std::size_t kCopiedBytes = std::size_t{16} << 10;
    if (!health_) {
      return health_;
    }
    const bool copied = record.size() <= kCopiedBytes;
    framed_.clear();
    framed_.word(record.size());
    framed_.word(checksum(record, salt_));
    framed_.word(checksum(framed_.view(), salt_ + end_));
    framed_.raw(copied ? record : "");
    Status status = file_->write(end_, framed_.view());
    status = status && !copied ? file_->write(end_ + kRecordHeaderBytes, record) : status;
    if (!status && status.error().fault == Fault::kFull) {
      health_ = file_->truncate(end_);
      health_ = health_ ? file_->sync() : health_;
      return health_ ? status : health_;
    }
    health_ = status && sync ? file_->sync() : status;
    end_ += kRecordHeaderBytes + record.size();
    ends_with_mark_ = record.empty();
    return health_;
  }

  // The mark is an empty record.
  Status finish() override { return ends_with_mark_ ? health_ : append({}, true); }

  std::uint64_t bytes() const override { return end_; }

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

  Error damaged() const {
    return {Fault::kDamaged,
            path_ + " is damaged at offset " + std::to_string(end_) +
                ": the record there fails its checksum or is cut short, and it was once whole. " +
                std::string(kHowToRecover)};
  }

  // A record is synced before the next is begun. So a later header proves that the bad record was
  // once whole, and perhaps acknowledged.
  Status drop_torn_tail(ReadAhead& source, std::uint64_t file_size, Tail tail) {
    for (std::uint64_t offset = end_ + 1; offset + kRecordHeaderBytes <= file_size; ++offset) {
      const Result<std::string_view> bytes = source.read(offset, kRecordHeaderBytes);
      if (!bytes) {
        return bytes.error();
      }
      if (parse_header(*bytes, offset)) {
        return damaged();
      }
    }
    warn_(std::string(tail == Tail::kMend ? "dropping" : "the next start will drop") +
          " a torn record at the end of " + path_ + ": " + std::to_string(file_size - end_) +
          " bytes from offset " + std::to_string(end_));
    return tail == Tail::kMend ? file_->truncate(end_) : Status();
  }

  std::unique_ptr<File> file_;
  std::string path_;
  std::uint64_t salt_;
  Warn warn_;
  std::uint64_t end_ = kFileHeaderBytes;
  bool ends_with_mark_ = false;
  Status health_;
  ByteWriter framed_;
};

class LogFormat final : public RecordFormat {
 public:
  LogFormat(std::uint64_t salt, Warn warn) : salt_(salt), warn_(std::move(warn)) {}

  std::string_view extension() const override { return "log"; }

  Result<std::unique_ptr<RecordFile>> open(Directory& directory,
                                           const std::string& name) const override {
    Result<std::unique_ptr<File>> file = directory.open(name);
    if (!file || *file == nullptr) {
      return file ? missing(directory, name) : file.error();
    }
    std::string header;
    const Status read = (*file)->read(0, kFileHeaderBytes, header);
    const Result<std::uint64_t> salt =
        read ? read_file_header(header, directory.path_of(name)) : read.error();
    if (!salt) {
      return salt.error();
    }
    return std::make_unique<LogFile>(std::move(*file), directory.path_of(name), *salt, warn_);
  }

  Result<std::unique_ptr<RecordFile>> create(Directory& directory,
                                             const std::string& name) const override {
    const std::uint64_t salt = checksum(name, salt_);
    Result<std::unique_ptr<File>> file = directory.create(name);
    Status status = file ? (*file)->write(0, file_header(salt)) : file.status();
    status = status ? (*file)->sync() : status;
    if (!status) {
      return status.error();
    }
    return std::make_unique<LogFile>(std::move(*file), directory.path_of(name), salt, warn_);
  }

 private:
  std::uint64_t salt_;
  Warn warn_;
};

}  // namespace

std::unique_ptr<RecordFormat> log_format(std::uint64_t salt, Warn warn) {
  return std::make_unique<LogFormat>(salt, std::move(warn));
}

}  // namespace skerry::persist
