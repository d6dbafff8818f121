#include "rpc/capnp/server/long_field.h"

#include <array>
#include <cstring>
#include <span>
#include <vector>

namespace skerry::rpc::native {
namespace {

// A pointer has its kind in two bits, then a distance in words, and in its upper half the sizes.
constexpr std::uint64_t kListKind = 1;
constexpr std::uint64_t kOfPointers = 6;
constexpr std::uint64_t kOfStructs = 7;
constexpr unsigned kKindBits = 2;
constexpr std::size_t kListHeadWords = 2;  // A pointer to it, and a tag.

std::string_view bytes_of(std::span<const std::uint64_t> words) {
  return {reinterpret_cast<const char*>(words.data()), words.size_bytes()};
}

}  // namespace

kv::Outcome<bool> LongField::measure(kv::Slice& slice) {
  return items_->read(slice, [this](Words item) {
    std::uint64_t root = 0;
    std::memcpy(&root, item.begin(), sizeof root);
    data_words_ = root >> 32 & 0xffff;
    pointers_ = root >> 48;
    item_words_ += item.size() - 1;
    ++count_;
    return true;
  });
}

std::size_t LongField::words() const {
  return empty() ? 0 : item_words_ + (shape_ == Shape::kList ? kListHeadWords : 1);
}

bool LongField::put_head(const Put& put) const {
  const std::uint64_t sizes = data_words_ << 32 | pointers_ << 48;
  const std::array<std::uint64_t, kListHeadWords> list{
      kListKind | kOfStructs << 32 | (count_ * struct_words()) << 35, count_ << kKindBits | sizes};
  const std::uint64_t other =
      shape_ == Shape::kStruct ? sizes : kListKind | kOfPointers << 32 | count_ << 35;
  return put(shape_ == Shape::kList ? bytes_of(list) : bytes_of({&other, 1}));
}

// Its pointers must now reach past the later structs, and past the rest of the earlier items.
bool LongField::put_struct(Words item, const Put& put) {
  const std::uint64_t further = (count_ - structs_put_ - 1) * struct_words() + rest_words_before_;
  std::vector<std::uint64_t> words(struct_words());
  std::memcpy(words.data(), item.begin() + 1, words.size() * sizeof(capnp::word));
  for (std::uint64_t& pointer : std::span(words).subspan(data_words_)) {
    pointer += pointer != 0 ? further << kKindBits : 0;
  }
  if (!put(bytes_of(words))) {
    return false;
  }
  ++structs_put_;
  rest_words_before_ += item.size() - 1 - struct_words();
  return true;
}

kv::Outcome<bool> LongField::write(kv::Slice& slice, const Put& put) {
  if (stage_ == Stage::kHead) {
    if (!put_head(put)) {
      return false;
    }
    stage_ = Stage::kStructs;
    items_->rewind();
  }
  if (stage_ == Stage::kStructs) {
    if (kv::Outcome<bool> ended =
            items_->read(slice, [&](Words item) { return put_struct(item, put); });
        !ended || !*ended) {
      return ended;
    }
    stage_ = Stage::kRest;
    items_->rewind();
  }
  return items_->read(slice, [&](Words item) {
    return put(net::view_of(item.slice(1 + struct_words(), item.size()).asBytes()));
  });
}

}  // namespace skerry::rpc::native
