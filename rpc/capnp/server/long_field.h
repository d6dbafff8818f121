#pragma once

#include <capnp/any.h>
#include <capnp/message.h>
#include <capnp/schema.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>
#include <utility>

#include "kv/sharing/slice.h"
#include "rpc/capnp/encoding/encoding.h"

namespace skerry::rpc::native {

// A list of structs, or one struct, that a reply leaves out when it is built. Its words follow that
// reply on the wire, in a segment that is made as the client reads it.
//
// A list holds all its structs before what any of them points to. So the items are read three
// times: to measure them, for their structs, and for the rest.
class LongField {
 public:
  enum class Shape : std::uint8_t {
    kList,
    kStruct,
    kPointers,  // A list of blobs, for which each item is a struct of one pointer.
  };
  using Words = kj::ArrayPtr<const capnp::word>;
  // Each is a message of one segment, whose root comes first.
  using Items = kv::LongList<Words>;
  // Takes the next bytes, or returns false.
  using Put = std::function<bool(std::string_view)>;

  LongField(std::unique_ptr<Items> items, Shape shape) : items_(std::move(items)), shape_(shape) {}

  // As LongList::read(). All that follows is for once it is measured.
  kv::Outcome<bool> measure(kv::Slice& slice);
  bool empty() const { return count_ == 0; }
  // The first is what a far pointer to it lands on.
  std::size_t words() const;
  kv::Outcome<bool> write(kv::Slice& slice, const Put& put);

 private:
  enum class Stage : std::uint8_t { kHead, kStructs, kRest };

  std::size_t struct_words() const { return data_words_ + pointers_; }
  bool put_head(const Put& put) const;
  bool put_struct(Words item, const Put& put);

  std::unique_ptr<Items> items_;
  Shape shape_;
  std::size_t count_ = 0;
  std::size_t item_words_ = 0;
  std::size_t data_words_ = 0;  // Of each struct.
  std::size_t pointers_ = 0;

  Stage stage_ = Stage::kHead;
  std::size_t structs_put_ = 0;
  std::size_t rest_words_before_ = 0;  // Of the items whose structs have been put.
};

// Where a reply has left one out.
struct Gap {
  capnp::word* pointer;
  std::shared_ptr<LongField> field;
};

template <typename Builder>
capnp::word* pointer_of(Builder parent, kj::StringPtr field) {
  const std::uint32_t index = capnp::Schema::from<typename Builder::Builds>()
                                  .getFieldByName(field)
                                  .getProto()
                                  .getSlot()
                                  .getOffset();
  return reinterpret_cast<capnp::word*>(
             capnp::AnyStruct::Builder(std::move(parent)).getDataSection().end()) +
         index;
}

template <typename Struct, typename Item>
void write_item(const Item& item, capnp::MessageBuilder& message, Struct* /*type*/) {
  write(item, message.initRoot<Struct>());
}
inline void write_item(const kv::KeyValue& kv, capnp::MessageBuilder& message,
                       capnp::Data* /*type*/) {
  message.initRoot<capnp::AnyPointer>()
      .initAsAnyStruct(0, 1)
      .getPointerSection()[0]
      .setAs<capnp::Data>(net::data_of(kv.key));
}

// A list of the store's as the items of a field of `Struct`s, or of the Data of keys.
template <typename Struct, typename Item>
class ItemsAs final : public LongField::Items {
 public:
  explicit ItemsAs(std::shared_ptr<kv::LongList<Item>> items) : items_(std::move(items)) {}

  kv::Outcome<bool> read(kv::Slice& slice, const Take& take) override {
    constexpr std::size_t kSpareWords = 64;  // For structs, hashes and padding.
    return items_->read(slice, [&](const Item& item) {
      const std::size_t bytes = bytes_in(item);
      slice.spend_keys(1);
      slice.spend_bytes(bytes);
      capnp::MallocMessageBuilder message(
          static_cast<unsigned>(bytes / sizeof(capnp::word) + kSpareWords));
      write_item(item, message, static_cast<Struct*>(nullptr));
      check(message.getSegmentsForOutput().size() == 1, "an item fits its first segment");
      return take(LongField::Words(message.getSegmentsForOutput()[0]));
    });
  }
  void rewind() override { items_->rewind(); }

 private:
  std::shared_ptr<kv::LongList<Item>> items_;
};

template <typename Struct, typename Item>
std::shared_ptr<LongField> field_of(std::shared_ptr<kv::LongList<Item>> items,
                                    LongField::Shape shape = LongField::Shape::kList) {
  return std::make_shared<LongField>(std::make_unique<ItemsAs<Struct, Item>>(std::move(items)),
                                     shape);
}

}  // namespace skerry::rpc::native
