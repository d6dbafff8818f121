// The gateway's responses: JSON, as protobuf maps it.

#include <google/protobuf/descriptor.h>
#include <google/protobuf/stubs/strutil.h>
#include <google/protobuf/util/json_util.h>

#include <algorithm>
#include <string_view>
#include <utility>

#include "crdt/base/check.h"
#include "net/io/printable.h"
#include "rpc/etcd/transport/spelling.h"

namespace skerry::rpc::etcd {
namespace {

using google::protobuf::FieldDescriptor;

void print_message(const Message& message, std::string& out);

void print_bytes(const std::string& bytes, std::string& out) {
  std::string text;
  google::protobuf::Base64Escape(bytes, &text);
  out.append("\"").append(text).append("\"");
}

void print_field(const Message& message, const FieldDescriptor* field, std::string& out) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  const auto quote = [&](const std::string& text) { out.append("\"").append(text).append("\""); };
  if (field->is_repeated()) {
    for (int i = 0; i < reflection.FieldSize(message, field); ++i) {
      out += i == 0 ? '[' : ',';
      print_message(reflection.GetRepeatedMessage(message, field, i), out);
    }
    out += ']';
  } else if (field->message_type() != nullptr) {
    print_message(reflection.GetMessage(message, field), out);
  } else if (field->enum_type() != nullptr) {
    quote(reflection.GetEnum(message, field)->name());
  } else if (field->type() == FieldDescriptor::TYPE_BYTES) {
    std::string scratch;
    print_bytes(reflection.GetStringReference(message, field, &scratch), out);
  } else if (field->type() == FieldDescriptor::TYPE_BOOL) {
    out += reflection.GetBool(message, field) ? "true" : "false";
  } else if (field->type() == FieldDescriptor::TYPE_UINT64) {
    quote(std::to_string(reflection.GetUInt64(message, field)));
  } else {
    quote(std::to_string(reflection.GetInt64(message, field)));
  }
}

// As protobuf would, but only for the kinds of field that items and transactions' replies have.
void print_message(const Message& message, std::string& out) {
  std::vector<const FieldDescriptor*> fields;
  message.GetReflection()->ListFields(message, &fields);
  out += '{';
  for (const FieldDescriptor* field : fields) {
    out.append(field == fields.front() ? "\"" : ",\"").append(field->name()).append("\":");
    print_field(message, field, out);
  }
  out += '}';
}

class JsonSpelling final : public Spelling {
 public:
  explicit JsonSpelling(bool is_stream) : is_stream_(is_stream) {}

  CallVerdict whole(const Message& response,
                    const std::function<char*(std::size_t)>& extend) const override {
    const std::string json = text_of(response);
    json.copy(extend(json.size()), json.size());
    return {};
  }

  // Protobuf's printer takes tens of microseconds to start, so it is not for each of a million.
  void item(const Message& item, std::string& out) const override { print_message(item, out); }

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
    print_bytes(bytes, out);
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
    // It gives up at 64 levels, and each nested transaction takes two.
    if (!google::protobuf::util::MessageToJsonString(response, &json, options).ok() &&
        response.GetDescriptor()->name() == "TxnResponse") {
      json.clear();
      print_message(response, json);
    }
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
