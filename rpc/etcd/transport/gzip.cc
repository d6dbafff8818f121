#include "rpc/etcd/transport/gzip.h"

#include <spdlog/fmt/fmt.h>
#include <zlib.h>

#include <algorithm>
#include <memory>

#include "crdt/base/check.h"

namespace skerry::rpc::etcd {

Result<std::string, CallStatus> inflate_gzip(std::string_view bytes, std::size_t max_bytes) {
  constexpr int kGzipOnly = 16 + MAX_WBITS;
  constexpr std::size_t kFirstBytes = 1024;
  z_stream stream{};
  check(inflateInit2(&stream, kGzipOnly) == Z_OK, "there is memory to inflate with");
  const std::unique_ptr<z_stream, decltype(&inflateEnd)> ending(&stream, &inflateEnd);
  stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data()));
  stream.avail_in = static_cast<uInt>(bytes.size());

  std::string out;
  std::size_t made = 0;
  int result = Z_OK;
  while (result == Z_OK && made <= max_bytes) {
    if (made == out.size()) {
      out.resize(std::min(std::max(2 * made, kFirstBytes), max_bytes + 1));
    }
    stream.next_out = reinterpret_cast<Bytef*>(&out[made]);
    stream.avail_out = static_cast<uInt>(out.size() - made);
    result = inflate(&stream, Z_NO_FLUSH);
    made = out.size() - stream.avail_out;
    if (result == Z_STREAM_END && stream.avail_in > 0) {
      result = inflateReset(&stream);
    }
  }
  if (made > max_bytes) {
    return CallStatus{
        Code::kResourceExhausted,
        fmt::format("grpc: received message after decompression larger than max ({})", max_bytes)};
  }
  if (result != Z_STREAM_END) {
    return CallStatus{Code::kInternal,
                      fmt::format("grpc: failed to decompress the received message: {}",
                                  stream.msg != nullptr ? stream.msg : "it is cut short")};
  }
  out.resize(made);
  return out;
}

}  // namespace skerry::rpc::etcd
