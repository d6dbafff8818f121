#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "rpc/etcd/transport/call.h"

namespace skerry::rpc::etcd {

// How a transport writes responses.
class Spelling {
 public:
  struct ListSize {
    std::size_t items = 0;
    std::size_t bytes = 0;  // Of those as item() spells them.
  };
  // What comes before a list of a long response, or after the last.
  struct Joint {
    std::string text{};
    std::string before_first{};
    std::string before_others{};
  };

  virtual ~Spelling() = default;

  // With its framing, into the room that `extend` gives.
  virtual CallVerdict whole(const Message& response,
                            const std::function<char*(std::size_t)>& extend) const = 0;
  virtual void item(const Message& item, std::string& out) const = 0;
  virtual void bytes_item(const std::string& bytes, std::string& out) const = 0;
  // One more than there are stand-ins. `sizes` are those of their lists.
  virtual Result<std::vector<Joint>, CallStatus> joints(
      const LongResponse::Skeleton& skeleton, const std::vector<ListSize>& sizes) const = 0;
  // The two around a list of bytes, which is not empty.
  virtual Result<std::vector<Joint>, CallStatus> bytes_joints(
      const Message& response, const google::protobuf::FieldDescriptor& field,
      ListSize size) const = 0;
};

const Spelling& grpc_spelling();
// In a stream each message is wrapped in an object, and ends a line.
const Spelling& json_spelling(bool is_stream);

}  // namespace skerry::rpc::etcd
