#include "rpc/cli/common/compressed.h"

#include <zstd.h>

#include <memory>
#include <string_view>
#include <utility>

#include "rpc/cli/common/failure.h"
#include "rpc/cli/common/files.h"
#include "rpc/etcd/transport/gzip.h"

namespace skerry::cli {
namespace {

Failed damaged_file(const std::string& path, const std::string& format) {
  return {Exit::kUsage, file_name(path) + " starts as " + format + ", but is damaged or cut short"};
}

std::string from_zstd(std::string_view bytes, const std::string& path, std::size_t max_bytes) {
  const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> zstd(ZSTD_createDCtx(),
                                                                  &ZSTD_freeDCtx);
  ZSTD_DCtx_setParameter(zstd.get(), ZSTD_d_windowLogMax,
                         ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
  std::string content;
  std::string block(ZSTD_DStreamOutSize(), '\0');
  ZSTD_inBuffer in{bytes.data(), bytes.size(), 0};
  for (std::size_t wanted = 1; wanted != 0 || in.pos < in.size;) {
    ZSTD_outBuffer out{block.data(), block.size(), 0};
    wanted = ZSTD_decompressStream(zstd.get(), &out, &in);
    if (ZSTD_isError(wanted) != 0 || (wanted != 0 && in.pos == in.size && out.pos < out.size)) {
      throw damaged_file(path, "zstd");
    }
    if (content.size() + out.pos > max_bytes) {
      throw too_large(path, max_bytes);
    }
    content.append(block, 0, out.pos);
  }
  return content;
}

}  // namespace

std::string decompress(std::string bytes, const std::string& path, std::size_t max_bytes) {
  if (bytes.starts_with("\x28\xb5\x2f\xfd")) {
    return from_zstd(bytes, path, max_bytes);
  }
  if (!bytes.starts_with("\x1f\x8b")) {
    return bytes;
  }
  auto content = rpc::etcd::inflate_gzip(bytes, max_bytes);
  if (!content) {
    throw content.error().code == rpc::etcd::Code::kResourceExhausted ? too_large(path, max_bytes)
                                                                      : damaged_file(path, "gzip");
  }
  return std::move(*content);
}

}  // namespace skerry::cli
