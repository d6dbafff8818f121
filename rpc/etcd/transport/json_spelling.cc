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
      std::string text;
      if (field->enum_type() != nullptr) {
        text = reflection.GetEnum(item, field)->name();
      } else if (field->type() == FieldDescriptor::TYPE_BYTES) {
        std::string scratch;
        google::protobuf::Base64Escape(reflection.GetStringReference(item, field, &scratch), &text);
      } else {
        text = std::to_string(reflection.GetInt64(item, field));
      }
      out.append("\"").append(text).append("\"");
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
