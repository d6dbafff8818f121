#include <lmdb.h>
#include <sys/stat.h>
#include <xxhash.h>

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "crdt/base/bytes.h"
#include "persist/record_file.h"

namespace skerry::persist {
namespace {

// Row 0 holds this. Records are in the rows from 1, each after its checksum: LMDB has none.
constexpr std::string_view kLmdbMagic = "skerrydb";
constexpr std::uint64_t kLmdbVersion = 1;

class LmdbFile final : public RecordFile {
 public:
  LmdbFile(const Directory& directory, const std::string& name)
      : directory_(&directory), path_(directory.path_of(name)) {}
  ~LmdbFile() override { mdb_env_close(environment_); }

  // The directory is locked already, and syncs are asked for one by one.
  Status open() {
    constexpr std::size_t kFirstMapBytes = std::size_t{16} << 20;
    int code = mdb_env_create(&environment_);
    code = code != 0 ? code : mdb_env_set_mapsize(environment_, kFirstMapBytes);
    code = code != 0 ? code
                     : mdb_env_open(environment_, path_.c_str(), MDB_NOSUBDIR | MDB_NOLOCK,
                                    S_IRUSR | S_IWUSR);
    return status_of(code, "open");
  }

  Status start() {
    ByteWriter header;
    header.raw(kLmdbMagic);
    header.word(kLmdbVersion);
    return append(header.view(), true);
  }

  // A transaction is whole or absent, so there is never a torn record.
  Status replay(Tail /*tail*/, const Persister::Reader& read) override {
    // LMDB trusts its file, and would read past the end of one that was cut short.
    std::error_code unknown;
    if (std::filesystem::file_size(path_, unknown) < bytes()) {
      return damaged();
    }
    MDB_txn* transaction = nullptr;
    if (Status begun = begin(MDB_RDONLY, transaction); !begun) {
      return begun;
    }
    const std::unique_ptr<MDB_txn, decltype(&mdb_txn_abort)> ending(transaction, &mdb_txn_abort);
    MDB_stat table{};
    mdb_stat(transaction, table_, &table);
    Status status = table.ms_entries > 0 ? Status() : damaged();
    for (; status && rows_ < table.ms_entries; ++rows_) {
      status = replay_row(transaction, read);
    }
    return status ? status_of(mdb_env_sync(environment_, 1), "sync") : status;
  }

  Status append(std::string_view record, bool sync) override {
    if (!health_) {
      return health_;
    }
    mdb_env_set_flags(environment_, MDB_NOSYNC, sync ? 0 : 1);
    int code = put(record);
    while (code == MDB_MAP_FULL) {
      MDB_envinfo info{};
      mdb_env_info(environment_, &info);
      code = mdb_env_set_mapsize(environment_, 2 * info.me_mapsize);
      code = code != 0 ? code : put(record);
    }
    rows_ += code == 0 ? 1 : 0;
    code = code == EIO && has_filled_disk() ? ENOSPC : code;
    Status status = status_of(code, "write");
    health_ = status || status.error().fault == Fault::kFull ? Status() : status;
    if (!status && health_) {
      std::error_code ignored;  // The pages of the lost transaction only take room.
      std::filesystem::resize_file(path_, bytes(), ignored);
    }
    return status;
  }

  Status finish() override {
    return health_ = health_ ? status_of(mdb_env_sync(environment_, 1), "sync") : health_;
  }

  std::uint64_t bytes() const override {
    MDB_envinfo info{};
    MDB_stat table{};
    mdb_env_info(environment_, &info);
    mdb_env_stat(environment_, &table);
    return (info.me_last_pgno + 1) * table.ms_psize;
  }

 private:
  Status status_of(int code, std::string_view action) const {
    if (code == 0) {
      return {};
    }
    const bool full = action == "write" && (code == ENOSPC || code == EDQUOT || code == EFBIG);
    const Fault fault =
        code == MDB_INVALID || code == MDB_CORRUPTED ? Fault::kDamaged : Fault::kSystem;
    return Error{full ? Fault::kFull : fault,
                 "cannot " + std::string(action) + " " + path_ + ": " + mdb_strerror(code)};
  }

  // LMDB reports a write that was cut short as EIO, whatever cut it short.
  bool has_filled_disk() const {
    constexpr std::uint64_t kSlackBytes = std::uint64_t{256} << 10;
    std::error_code unknown;
    const std::uint64_t size = std::filesystem::file_size(path_, unknown);
    return !unknown && size > bytes() &&
           (directory_->free_bytes() < kSlackBytes || size >= directory_->max_file_bytes());
  }

  Error damaged() const {
    return {Fault::kDamaged, path_ + " is damaged at record " + std::to_string(rows_) + ". " +
                                 std::string(kHowToRecover)};
  }

  Status begin(unsigned flags, MDB_txn*& transaction) {
    int code = mdb_txn_begin(environment_, nullptr, flags, &transaction);
    if (code == 0 && (code = mdb_dbi_open(transaction, nullptr, 0, &table_)) != 0) {
      mdb_txn_abort(transaction);
    }
    return status_of(code, "read");
  }

  Status replay_row(MDB_txn* transaction, const Persister::Reader& read) {
    std::uint64_t row = __builtin_bswap64(rows_);
    MDB_val key{sizeof row, &row};
    MDB_val value{};
    if (mdb_get(transaction, table_, &key, &value) != 0 || value.mv_size > bytes()) {
      return damaged();
    }
    ByteReader in({static_cast<const char*>(value.mv_data), value.mv_size});
    const std::uint64_t sum = in.word();
    const std::string_view record = in.rest();
    if (sum != XXH3_64bits_withSeed(record.data(), record.size(), rows_)) {
      return damaged();
    }
    if (rows_ > 0) {
      const Status taken = read(record);
      return taken ? taken
                   : Error{taken.error().fault, path_ + ", record " + std::to_string(rows_) + ": " +
                                                    taken.error().message};
    }
    ByteReader header(record);
    if (header.raw(kLmdbMagic.size()) != kLmdbMagic) {
      return damaged();
    }
    if (const std::uint64_t version = header.word(); version > kLmdbVersion) {
      return Error{Fault::kTooNew, path_ + " has format " + std::to_string(version) +
                                       ", and this release reads format 1: upgrade Skerry"};
    }
    return {};
  }

  int put(std::string_view record) {
    MDB_txn* transaction = nullptr;
    if (!begin(0, transaction)) {
      return EIO;
    }
    const std::uint64_t sum = XXH3_64bits_withSeed(record.data(), record.size(), rows_);
    std::uint64_t row = __builtin_bswap64(rows_);
    MDB_val key{sizeof row, &row};
    MDB_val value{sizeof sum + record.size(), nullptr};
    if (const int code = mdb_put(transaction, table_, &key, &value, MDB_APPEND | MDB_RESERVE);
        code != 0) {
      mdb_txn_abort(transaction);
      return code;
    }
    std::memcpy(value.mv_data, &sum, sizeof sum);
    std::memcpy(static_cast<char*>(value.mv_data) + sizeof sum, record.data(), record.size());
    return mdb_txn_commit(transaction);
  }

  const Directory* directory_;
  std::string path_;
  MDB_env* environment_ = nullptr;
  MDB_dbi table_ = 0;
  std::uint64_t rows_ = 0;
  Status health_;
};

class LmdbFormat final : public RecordFormat {
 public:
  std::string_view extension() const override { return "lmdb"; }

  Result<std::unique_ptr<RecordFile>> open(Directory& directory,
                                           const std::string& name) const override {
    // LMDB would start afresh in place of a file that is missing or empty.
    const Result<std::unique_ptr<File>> there = directory.open(name);
    const Result<std::uint64_t> size =
        there && *there != nullptr ? (*there)->size() : std::uint64_t{0};
    if (!there || !size || *size == 0) {
      return there ? missing(directory, name) : there.error();
    }
    auto file = std::make_unique<LmdbFile>(directory, name);
    if (const Status opened = file->open(); !opened) {
      return opened.error();
    }
    return file;
  }

  Result<std::unique_ptr<RecordFile>> create(Directory& directory,
                                             const std::string& name) const override {
    auto file = std::make_unique<LmdbFile>(directory, name);
    Status status = directory.create(name).status();
    status = status ? file->open() : status;
    status = status ? file->start() : status;
    if (!status) {
      return status.error();
    }
    return file;
  }
};

}  // namespace

std::unique_ptr<RecordFormat> lmdb_format() { return std::make_unique<LmdbFormat>(); }

}  // namespace skerry::persist
