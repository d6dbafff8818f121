#include "rpc/server/data_directory.h"

#include <spdlog/spdlog.h>

#include <filesystem>
#include <utility>

#include "net/io/printable.h"
#include "net/node.h"

namespace skerry::rpc {
namespace {

std::unique_ptr<persist::RecordFormat> format_of(PersisterKind kind) {
  if (kind == PersisterKind::kLmdb) {
    return persist::lmdb_format();
  }
  return persist::log_format(net::secure_random(),
                             [](const std::string& warning) { spdlog::warn("{}", warning); });
}

}  // namespace

Result<std::unique_ptr<persist::Persister>> open_data_directory(const std::string& path,
                                                                PersisterKind kind) {
  if (kind == PersisterKind::kMemory) {
    return persist::make_memory_persister();
  }
  std::error_code ignored;
  if (std::filesystem::exists(std::filesystem::path(path) / "member/snap", ignored)) {
    return Error{Fault::kInvalid, path +
                                      " holds etcd's data, which Skerry cannot read: use another "
                                      "--data-dir, and move the keys with "
                                      "`etcdctl get \"\" --prefix -w json` and `skerry import`"};
  }
  auto directory = persist::open_directory(path);
  if (!directory) {
    return directory.error();
  }
  return persist::open_generations(std::move(*directory), format_of(kind));
}

Result<std::unique_ptr<persist::Persister>> inspect_data_directory(const std::string& path) {
  const Error no_data{Fault::kInvalid,
                      net::printable(path) + " is not a directory with Skerry's data in it"};
  if (std::error_code ignored; !std::filesystem::is_directory(path, ignored)) {
    return no_data;
  }
  auto directory = persist::open_directory(path);
  const Result<std::string> extension =
      directory ? persist::extension_in(**directory) : directory.error();
  if (!extension || extension->empty()) {
    return extension ? no_data : extension.error();
  }
  return persist::open_generations(
      std::move(*directory),
      format_of(*extension == "lmdb" ? PersisterKind::kLmdb : PersisterKind::kLog),
      persist::Access::kReadOnly);
}

}  // namespace skerry::rpc
