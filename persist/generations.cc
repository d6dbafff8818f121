#include "persist/generations.h"

#include <algorithm>
#include <atomic>
#include <charconv>
#include <cstddef>
#include <optional>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "persist/reserve.h"

namespace skerry::persist {
namespace {

constexpr std::string_view kChanges = "changes";
constexpr std::string_view kCheckpoint = "checkpoint";
constexpr std::string_view kUnfinished = ".new";

// KIND-NUMBER.EXTENSION
struct FileName {
  static std::optional<FileName> parse(const std::string& name) {
    const std::size_t dash = name.find('-');
    FileName parsed{name.substr(0, dash)};
    if (dash == std::string::npos || (parsed.kind != kChanges && parsed.kind != kCheckpoint)) {
      return std::nullopt;
    }
    const char* const end =
        std::from_chars(&name[dash + 1], name.data() + name.size(), parsed.number).ptr;
    parsed.unfinished = name.ends_with(kUnfinished);
    parsed.extension = std::string(end).substr(*end == '.' ? 1 : 0);
    parsed.extension.resize(std::min(parsed.extension.find('.'), parsed.extension.size()));
    const bool known = parsed.extension == "log" || parsed.extension == "lmdb";
    return known && name == parsed.text() ? std::optional(parsed) : std::nullopt;
  }

  std::string text() const {
    return kind + "-" + std::to_string(number) + "." + extension +
           std::string(unfinished ? kUnfinished : "");
  }

  std::string kind;
  std::uint64_t number = 0;
  std::string extension{};
  bool unfinished = false;
};

Result<std::vector<FileName>> files_in(Directory& directory) {
  const Result<std::vector<std::string>> names = directory.list();
  if (!names) {
    return names.error();
  }
  std::vector<FileName> files;
  for (const std::string& name : *names) {
    if (std::optional<FileName> file = FileName::parse(name)) {
      files.push_back(std::move(*file));
    }
  }
  std::ranges::sort(files, {}, &FileName::number);
  return files;
}

class Generations final : public Persister {
 public:
  Generations(std::unique_ptr<Directory> directory, std::unique_ptr<RecordFormat> format,
              Access access)
      : directory_(std::move(directory)), format_(std::move(format)), access_(access) {}

  ~Generations() override {
    if (log_ && access_ == Access::kWrite) {
      std::ignore = log_->finish();
    }
  }

  Status replay(const Reader& read) override {
    // A process that was killed may have made names that it never synced.
    Status status = directory_->sync();
    Result<std::vector<FileName>> files = status ? files_in(*directory_) : status.error();
    if (!files) {
      return files.error();
    }
    std::uint64_t first = 0;
    for (const FileName& file : *files) {
      first = file.kind == kCheckpoint && !file.unfinished ? file.number : first;
      generation_ = file.unfinished ? generation_ : file.number;
    }

    status = first > 0 ? replay_file(name_of(kCheckpoint, first), false, read) : Status();
    checkpoint_bytes_ = earlier_bytes_.exchange(0);
    for (std::uint64_t number = std::max<std::uint64_t>(first, 1); status && number <= generation_;
         ++number) {
      status = replay_file(name_of(kChanges, number), number == generation_, read);
    }
    if (status && access_ == Access::kWrite) {
      status = remove_before(first, true);
      status = status && !log_ ? start_log() : status;
    }
    return status;
  }

  Status append(std::string_view record) override {
    check(log_ && access_ == Access::kWrite && !record.empty(),
          "records are appended after replay, and are not empty");
    Status appended =
        usable_ ? reserve_.retry([this, &record] { return log_->append(record, true); }) : usable_;
    log_bytes_ = log_->bytes();
    return appended;
  }

  Result<std::unique_ptr<Checkpoint>> begin_checkpoint() override {
    std::unique_ptr<RecordFile> file;
    const Status begun = reserve_.lend([&]() -> Status {
      Status status = usable_ ? log_->finish() : usable_;
      status = status ? start_log() : status;
      auto made = status ? format_->create(*directory_, name_of(kCheckpoint, generation_, true))
                         : status.error();
      file = made ? std::move(*made) : nullptr;
      return made.status();
    });
    if (!begun) {
      return begun.error();
    }
    return std::make_unique<Pending>(*this, std::move(file), generation_);
  }

  void keep_reserve(std::uint64_t bytes) override { reserve_.keep(bytes); }

  Usage usage() const override {
    const std::uint64_t limit = directory_->max_file_bytes();
    const std::uint64_t room = reserve_.room_bytes();
    return {checkpoint_bytes_, earlier_bytes_ + log_bytes_,
            std::min(room, limit - std::min<std::uint64_t>(limit, log_bytes_)),
            std::min(room + std::min<std::uint64_t>(pending_bytes_, UINT64_MAX - room), limit)};
  }

 private:
  class Pending final : public Checkpoint {
   public:
    Pending(Generations& owner, std::unique_ptr<RecordFile> file, std::uint64_t number)
        : owner_(&owner), file_(std::move(file)), number_(number) {}

    ~Pending() override {
      if (!renamed_) {
        file_.reset();
        std::ignore = owner_->directory_->remove(owner_->name_of(kCheckpoint, number_, true));
      }
      owner_->pending_bytes_ = 0;
    }

    // Syncs now and then, so that the log's own syncs never wait behind much.
    Status append(std::string_view record) override {
      constexpr std::size_t kSyncBytes = std::size_t{2} << 20;
      unsynced_ = (unsynced_ >= kSyncBytes ? 0 : unsynced_) + record.size();
      Status appended = owner_->reserve_.retry(
          [this, &record] { return file_->append(record, unsynced_ >= kSyncBytes); });
      owner_->pending_bytes_ = file_->bytes();
      return appended;
    }

    Status commit() override {
      return owner_->reserve_.lend([this] { return take_place(); });
    }

   private:
    Status take_place() {
      Directory& directory = *owner_->directory_;
      Status status = file_->finish();
      status = status ? directory.rename(owner_->name_of(kCheckpoint, number_, true),
                                         owner_->name_of(kCheckpoint, number_))
                      : status;
      renamed_ = static_cast<bool>(status);
      status = status ? directory.sync() : status;
      if (!status) {
        return status;
      }
      owner_->checkpoint_bytes_ = file_->bytes();
      owner_->earlier_bytes_ = owner_->pending_bytes_ = 0;
      return owner_->remove_before(number_, false);
    }

    Generations* owner_;
    std::unique_ptr<RecordFile> file_;
    std::uint64_t number_;
    std::size_t unsynced_ = 0;
    bool renamed_ = false;
  };

  std::string name_of(std::string_view kind, std::uint64_t number, bool unfinished = false) const {
    return FileName{std::string(kind), number, std::string(format_->extension()), unfinished}
        .text();
  }

  Status replay_file(const std::string& name, bool is_last, const Reader& read) {
    Result<std::unique_ptr<RecordFile>> file = format_->open(*directory_, name);
    if (!file) {
      return file.error();
    }
    const RecordFile::Tail torn =
        access_ == Access::kWrite ? RecordFile::Tail::kMend : RecordFile::Tail::kTolerate;
    Status replayed = (*file)->replay(is_last ? torn : RecordFile::Tail::kWhole, read);
    (is_last ? log_bytes_ : earlier_bytes_) += (*file)->bytes();
    if (replayed && is_last) {
      log_ = std::move(*file);
    }
    return replayed;
  }

  // The file gets its name only once it is a valid empty log.
  Status start_log() {
    const std::string draft = name_of(kChanges, generation_ + 1, true);
    const std::string name = name_of(kChanges, generation_ + 1);
    if (Status created = format_->create(*directory_, draft).status(); !created) {
      return created;
    }
    Status status = directory_->rename(draft, name);
    status = status ? directory_->sync() : status;
    auto file = status ? format_->open(*directory_, name) : status.error();
    status =
        file ? (*file)->replay(RecordFile::Tail::kMend, [](std::string_view) { return Status(); })
             : file.status();
    if (!status) {
      // The new log may be there after a restart, so the old one must stay as it was finished.
      usable_ = Error{Fault::kSystem, status.error().message};
      return usable_;
    }
    ++generation_;
    log_ = std::move(*file);
    earlier_bytes_ += log_bytes_.exchange(log_->bytes());
    return {};
  }

  Status remove_before(std::uint64_t number, bool and_unfinished) {
    const Result<std::vector<FileName>> files = files_in(*directory_);
    Status status = files.status();
    for (std::size_t i = 0; status && i < files->size(); ++i) {
      if (const FileName& file = (*files)[i];
          file.number < number || (and_unfinished && file.unfinished)) {
        status = directory_->remove(file.text());
      }
    }
    return status;
  }

  std::unique_ptr<Directory> directory_;
  std::unique_ptr<RecordFormat> format_;
  Access access_;
  Reserve reserve_{*directory_};
  std::uint64_t generation_ = 0;
  std::unique_ptr<RecordFile> log_;
  Status usable_;
  std::atomic<std::uint64_t> checkpoint_bytes_ = 0;
  std::atomic<std::uint64_t> earlier_bytes_ = 0;  // Of the logs before the last.
  std::atomic<std::uint64_t> log_bytes_ = 0;
  std::atomic<std::uint64_t> pending_bytes_ = 0;  // Of the checkpoint under way.
};

}  // namespace

Result<std::string> extension_in(Directory& directory) {
  const Result<std::vector<FileName>> files = files_in(directory);
  if (!files) {
    return files.error();
  }
  const auto found = std::ranges::find(*files, false, &FileName::unfinished);
  return found == files->end() ? "" : found->extension;
}

Result<std::unique_ptr<Persister>> open_generations(std::unique_ptr<Directory> directory,
                                                    std::unique_ptr<RecordFormat> format,
                                                    Access access) {
  const Result<std::string> extension = extension_in(*directory);
  if (!extension) {
    return extension.error();
  }
  if (!extension->empty() && *extension != format->extension()) {
    return Error{Fault::kInvalid,
                 directory->path_of("") + " was written with --persister " + *extension +
                     ": use that, or change over with `skerry backup` and `skerry restore`"};
  }
  return std::make_unique<Generations>(std::move(directory), std::move(format), access);
}

}  // namespace skerry::persist
