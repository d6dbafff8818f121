#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "persist/files.h"
#include "persist/persister.h"

namespace skerry::persist {

// One file of records. Each back end is a kind of these; generations.h does the rest.
class RecordFile {
 public:
  // What may be at the end of a file, in place of a whole record.
  enum class Tail : std::uint8_t {
    kWhole,     // Nothing: it was finished.
    kMend,      // A torn record, to be dropped.
    kTolerate,  // A torn record, to be left as it is.
  };

  virtual ~RecordFile() = default;

  // Call it first, unless the file was just created. Errors name the file and the place.
  virtual Status replay(Tail tail, const Persister::Reader& read) = 0;
  // As Persister::append(), except that without `sync` the record may be lost until finish().
  virtual Status append(std::string_view record, bool sync) = 0;
  // Makes all durable, and marks the end so that damage there cannot pass for a torn record.
  virtual Status finish() = 0;
  virtual std::uint64_t bytes() const = 0;
};

class RecordFormat {
 public:
  virtual ~RecordFormat() = default;

  // How the names of its files end.
  virtual std::string_view extension() const = 0;
  virtual Result<std::unique_ptr<RecordFile>> open(Directory& directory,
                                                   const std::string& name) const = 0;
  // A file without records, whose content is durable.
  virtual Result<std::unique_ptr<RecordFile>> create(Directory& directory,
                                                     const std::string& name) const = 0;
};

inline constexpr std::string_view kHowToRecover =
    "The files are untouched. Restore a backup with `skerry restore`, or move the directory aside "
    "and start with --initial-cluster-state existing, to fill again from the peers";

inline Error missing(const Directory& directory, const std::string& name) {
  return {Fault::kDamaged, directory.path_of(name) + " is missing. " + std::string(kHowToRecover)};
}

using Warn = std::function<void(const std::string&)>;

// Checksummed records, one after another. `salt` keys the checksums of new files, and should be
// random. `warn` is told of a torn record, which was never acknowledged.
std::unique_ptr<RecordFormat> log_format(std::uint64_t salt, Warn warn);

// Checksummed records in an LMDB database, by number. It needs a directory on a real disk.
std::unique_ptr<RecordFormat> lmdb_format();

}  // namespace skerry::persist
