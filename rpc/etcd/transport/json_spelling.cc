// The gateway's responses: JSON, as protobuf maps it.

#include <google/protobuf/descriptor.h>
#include <google/protobuf/stubs/strutil.h>
#include <google/protobuf/util/json_util.h>

#include <algorithm>
#include <string_view>
#include <tuple>
#include <utility>

#include "crdt/base/check.h"
#include "net/io/printable.h"
#include "rpc/etcd/transport/spelling.h"

namespace skerry::rpc::etcd {
namespace {

using google::protobuf::FieldDescriptor;

class JsonSpelling final : public Spelling {
 public:
  explicit JsonSpelling(bool is_stream) : is_stream_(is_stream) {}

  CallVerdict whole(const Message& response,
                    const std::function<char*(std::size_t)>& extend) const override {
    const std::string json = text_of(response);
    std::ranges::copy(json, extend(json.size()));
    return {};
  }

  // Protobuf's printer takes tens of microseconds to start, so it is not for each of a million.
  // Items have only these four kinds of field.
  void item(const Message& item, std::string& out) const override {
    const google::protobuf::Reflection& reflection = *item.GetReflection();
    std::vector<const FieldDescriptor*> fields;
    reflection.ListFields(item, &fields);
    out += '{';
    for (const FieldDescriptor* field : fields) {
      out.append(field == fields.front() ? "\"" : ",\"").append(field->name()).append("\":");
      if (field->message_type() != nullptr) {
        this->item(reflection.GetMessage(item, field), out);
        continue;
      }
      if (std::string scratch; field->type() == FieldDescriptor::TYPE_BYTES) {
        bytes_item(reflection.GetStringReference(item, field, &scratch), out);
        continue;
      }
      out.append("\"")
          .append(field->enum_type() != nullptr ? reflection.GetEnum(item, field)->name()
                                                : std::to_string(reflection.GetInt64(item, field)))
          .append("\"");
    }
    out += '}';
  }

  Result<std::vector<Joint>, CallStatus> joints(
      const LongResponse::Skeleton& skeleton,
      const std::vector<ListSize>& /*sizes*/) const override {
    const std::string json = text_of(*skeleton.response);
    std::string_view rest = json;
    std::vector<Joint> joints;
    for (const Message* stand_in : skeleton.stand_ins) {
      std::string text;
      item(*stand_in, text);
      const std::size_t at = rest.find(text);
      check(at != std::string_view::npos, "a skeleton holds its stand-ins, in order");
      joints.push_back({std::string(rest.substr(0, at)), "", ","});
      rest.remove_prefix(at + text.size());
    }
    joints.push_back({std::string(rest)});
    return joints;
  }

  void bytes_item(const std::string& bytes, std::string& out) const override {
    std::string text;
    google::protobuf::Base64Escape(bytes, &text);
    out.append("\"").append(text).append("\"");
  }

  Result<std::vector<Joint>, CallStatus> bytes_joints(const Message& response,
                                                      const FieldDescriptor& field,
                                                      ListSize /*size*/) const override {
    const std::string json = text_of(response);
    const std::size_t end = json.size() - (is_stream_ ? 3 : 1);
    return std::vector<Joint>{{json.substr(0, end) + ",\"" + field.name() + "\":[", "", ","},
                              {"]" + json.substr(end)}};
  }

 private:
  std::string text_of(const Message& response) const {
    google::protobuf::util::JsonPrintOptions options;
    options.preserve_proto_field_names = true;
    std::string json;
    std::ignore = google::protobuf::util::MessageToJsonString(response, &json, options);
    json = net::printable_json(json);  // Protobuf lets some marks of direction through.
    return is_stream_ ? "{\"result\":" + json + "}\n" : json;
  }

  bool is_stream_;
};

}  // namespace

const Spelling& json_spelling(bool is_stream) {
  static const JsonSpelling of_streams(true);
  static const JsonSpelling of_others(false);
  return is_stream ? of_streams : of_others;
}

}  // namespace skerry::rpc::etcd
