// gRPC's responses: protobuf, after a flag and a length.

#include <endian.h>
#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <iterator>
#include <limits>
#include <memory>
#include <utility>

#include "crdt/base/bytes.h"
#include "rpc/etcd/transport/spelling.h"

namespace skerry::rpc::etcd {
namespace {

using google::protobuf::FieldDescriptor;

constexpr std::size_t kFramingBytes = 5;

CallVerdict check_size(std::size_t size) {
  if (size > std::numeric_limits<std::int32_t>::max()) {
    return CallStatus{Code::kResourceExhausted,
                      "grpc: the reply would be over 2 GiB: read it in pages"};
  }
  return {};
}

void write_framing(std::size_t size, char* out) {
  const std::uint32_t length = htobe32(static_cast<std::uint32_t>(size));
  out[0] = 0;
  std::memcpy(out + 1, &length, sizeof length);
}

std::string varint_of(std::uint64_t number) {
  ByteWriter out;
  out.varint(number);
  return std::string(out.view());
}

std::string tag_of(const FieldDescriptor& field) {
  constexpr std::uint64_t kLengthDelimited = 2;
  return varint_of(static_cast<std::uint64_t>(field.number()) << 3 | kLengthDelimited);
}

Result<std::vector<Spelling::Joint>, CallStatus> framed(std::vector<Spelling::Joint> joints,
                                                        std::size_t size) {
  if (const CallVerdict possible = check_size(size); !possible) {
    return possible.error();
  }
  write_framing(size, joints.front().text.insert(0, kFramingBytes, '\0').data());
  return joints;
}

// Fields may come in any order. So each message is written as its plain fields, and then those that
// are messages, one by one.
class Layout {
 public:
  Layout(const LongResponse::Skeleton& skeleton, const std::vector<Spelling::ListSize>& sizes)
      : stand_ins_(&skeleton.stand_ins), sizes_(&sizes) {}

  // Returns its size, with its lists.
  std::size_t add(const Message& message, std::vector<Spelling::Joint>& joints) {
    const google::protobuf::Reflection& reflection = *message.GetReflection();
    std::vector<const FieldDescriptor*> fields;
    reflection.ListFields(message, &fields);
    std::erase_if(fields,
                  [](const FieldDescriptor* field) { return field->message_type() == nullptr; });
    const std::unique_ptr<Message> plain(message.New());
    plain->CopyFrom(message);
    for (const FieldDescriptor* field : fields) {
      reflection.ClearField(plain.get(), field);
    }
    std::size_t size = plain->ByteSizeLong();
    plain->AppendToString(&joints.back().text);
    for (const FieldDescriptor* field : fields) {
      for (int i = 0; i < (field->is_repeated() ? reflection.FieldSize(message, field) : 1); ++i) {
        size += add_field(*field,
                          field->is_repeated() ? reflection.GetRepeatedMessage(message, field, i)
                                               : reflection.GetMessage(message, field),
                          joints);
      }
    }
    return size;
  }

 private:
  std::size_t add_field(const FieldDescriptor& field, const Message& value,
                        std::vector<Spelling::Joint>& joints) {
    const std::string tag = tag_of(field);
    if (placed_ < stand_ins_->size() && &value == (*stand_ins_)[placed_]) {
      const Spelling::ListSize list = (*sizes_)[placed_++];
      joints.back().before_first = joints.back().before_others = tag;
      joints.emplace_back();
      return list.items * tag.size() + list.bytes;
    }
    std::vector<Spelling::Joint> inner(1);
    const std::size_t size = add(value, inner);
    const std::string head = tag + varint_of(size);
    inner.front().text = std::move(joints.back().text += head) + inner.front().text;
    joints.pop_back();
    std::ranges::move(inner, std::back_inserter(joints));
    return head.size() + size;
  }

  const std::vector<const Message*>* stand_ins_;
  const std::vector<Spelling::ListSize>* sizes_;
  std::size_t placed_ = 0;
};

class GrpcSpelling final : public Spelling {
 public:
  CallVerdict whole(const Message& response,
                    const std::function<char*(std::size_t)>& extend) const override {
    const std::size_t size = response.ByteSizeLong();
    CallVerdict possible = check_size(size);
    if (possible) {
      char* const frame = extend(kFramingBytes + size);
      write_framing(size, frame);
      response.SerializeWithCachedSizesToArray(
          reinterpret_cast<std::uint8_t*>(frame + kFramingBytes));
    }
    return possible;
  }

  void item(const Message& item, std::string& out) const override {
    out += varint_of(item.ByteSizeLong());
    item.AppendToString(&out);
  }

  Result<std::vector<Joint>, CallStatus> joints(const LongResponse::Skeleton& skeleton,
                                                const std::vector<ListSize>& sizes) const override {
    std::vector<Joint> joints(1);
    const std::size_t size = Layout(skeleton, sizes).add(*skeleton.response, joints);
    return framed(std::move(joints), size);
  }

  void bytes_item(const std::string& bytes, std::string& out) const override {
    out.append(varint_of(bytes.size())).append(bytes);
  }

  Result<std::vector<Joint>, CallStatus> bytes_joints(const Message& response,
                                                      const FieldDescriptor& field,
                                                      ListSize size) const override {
    const std::string tag = tag_of(field);
    return framed({{response.SerializeAsString(), tag, tag}, {}},
                  response.ByteSizeLong() + size.items * tag.size() + size.bytes);
  }
};

}  // namespace

const Spelling& grpc_spelling() {
  static const GrpcSpelling spelling;
  return spelling;
}

}  // namespace skerry::rpc::etcd
