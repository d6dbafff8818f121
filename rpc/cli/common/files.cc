#include "rpc/cli/common/files.h"

#include <unistd.h>

#include <boost/nowide/utf/convert.hpp>
#include <cstdint>
#include <cstdio>
#include <memory>
#include <utility>

#include "net/io/printable.h"
#include "rpc/cli/common/failure.h"

namespace skerry::cli {
namespace {

Failed file_failure(Exit code, const std::string& action, const std::string& path) {
  return {code, "cannot " + action + " " + net::printable(path) + ": " +
                    std::generic_category().message(errno)};
}

template <typename Unit>
std::string from_wide(std::string_view bytes, bool big_endian, const std::string& path) {
  if (bytes.size() % sizeof(Unit) != 0) {
    throw Failed(Exit::kUsage, net::printable(path) + " is cut short in the middle of a character");
  }
  std::basic_string<Unit> units(bytes.size() / sizeof(Unit), 0);
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    const std::size_t place = big_endian ? sizeof(Unit) - 1 - i % sizeof(Unit) : i % sizeof(Unit);
    units[i / sizeof(Unit)] |=
        static_cast<Unit>(std::uint32_t{static_cast<unsigned char>(bytes[i])} << 8 * place);
  }
  return boost::nowide::utf::convert_string<char>(units.data(), units.data() + units.size());
}

}  // namespace

std::string file_name(const std::string& path) {
  return path == "-" ? "the input" : net::printable(path);
}

Failed too_large(const std::string& path, std::size_t max_bytes) {
  return {Exit::kFailed,
          file_name(path) + " is too large: over " + std::to_string(max_bytes >> 20) + " MiB"};
}

std::string read_bytes(const std::string& path, std::size_t max_bytes) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> opened(
      path == "-" ? nullptr : std::fopen(path.c_str(), "rb"), &std::fclose);
  std::FILE* const file = path == "-" ? stdin : opened.get();
  std::string bytes;
  std::string block(std::size_t{1} << 20, '\0');
  while (file != nullptr && std::feof(file) == 0 && std::ferror(file) == 0 &&
         bytes.size() <= max_bytes) {
    bytes.append(block, 0, std::fread(block.data(), 1, block.size(), file));
  }
  if (file == nullptr || std::ferror(file) != 0) {
    throw file_failure(Exit::kUsage, "read", path);
  }
  if (bytes.size() > max_bytes) {
    throw too_large(path, max_bytes);
  }
  return bytes;
}

std::string read_text(const std::string& path, std::size_t max_bytes) {
  std::string text = as_utf8(read_bytes(path, max_bytes), path);
  if (!net::is_utf8(text)) {
    throw Failed(Exit::kUsage,
                 net::printable(path) + " is not text in UTF-8 or UTF-16: save it as UTF-8");
  }
  return text;
}

// The formats that are read all start with an ASCII character, whose zero bytes tell the encoding.
std::string as_utf8(std::string text, const std::string& path) {
  const auto zero_at = [&](std::size_t index) {
    return text.size() > index && text[index] == '\0';
  };
  if (zero_at(0) && zero_at(1)) {
    text = from_wide<char32_t>(text, true, path);
  } else if (zero_at(2) && zero_at(3)) {
    text = from_wide<char32_t>(text, false, path);
  } else if (zero_at(0) || text.starts_with("\xfe\xff")) {
    text = from_wide<char16_t>(text, true, path);
  } else if (zero_at(1) || text.starts_with("\xff\xfe")) {
    text = from_wide<char16_t>(text, false, path);
  }
  while (text.starts_with("\xef\xbb\xbf")) {
    text.erase(0, 3);
  }
  return text;
}

NewFile::NewFile(std::string path) : path_(std::move(path)) {
  if (path_ != "-") {
    draft_ = path_ + ".XXXXXX";
    const int descriptor = ::mkstemp(draft_.data());
    if (descriptor < 0) {
      throw file_failure(Exit::kFailed, "create", path_);
    }
    file_ = ::fdopen(descriptor, "wb");
  }
}

NewFile::~NewFile() {
  if (file_ != stdout) {
    std::fclose(file_);
  }
  if (!draft_.empty()) {
    ::unlink(draft_.c_str());
  }
}

void NewFile::write(std::string_view bytes) {
  if (std::fwrite(bytes.data(), 1, bytes.size(), file_) != bytes.size()) {
    throw file_failure(Exit::kFailed, "write", path_);
  }
}

void NewFile::commit() {
  if (std::fflush(file_) != 0 ||
      (!draft_.empty() &&
       (::fsync(::fileno(file_)) != 0 || std::rename(draft_.c_str(), path_.c_str()) != 0))) {
    throw file_failure(Exit::kFailed, "write", path_);
  }
  draft_.clear();
}

}  // namespace skerry::cli
