// Skerry with one more value type: a Deployment whose replicas are a counter, so that two sites
// that each scale it up by one have scaled it up by two.
//
//   deployment_server serve --value-type /deployments/=deployment

#include <skerry/server.h>

using skerry::kv::Node;

class Deployment final : public skerry::kv::ValueType {
 public:
  std::string name() const override { return "deployment"; }

  // Schema 1 had the image at the top, and not in the spec.
  std::uint32_t schema() const override { return 2; }

  skerry::Result<Node> parse(std::string_view bytes) const override {
    skerry::Result<Node> value = Node::from_json(bytes);
    Node* const spec = value ? value->find("spec") : nullptr;
    Node* const replicas = spec != nullptr ? spec->find("replicas") : nullptr;
    if (const auto count = replicas != nullptr ? replicas->integer() : std::nullopt) {
      *replicas = Node::counter(*count);
    }
    return value;
  }

  skerry::Status validate(const Node& value) const override {
    const Node* const spec = value.find("spec");
    const Node* const replicas = spec != nullptr ? spec->find("replicas") : nullptr;
    if (replicas == nullptr || replicas->integer().value_or(-1) < 0) {
      return skerry::Error{skerry::Fault::kInvalid, "spec.replicas must be 0 or more"};
    }
    return {};
  }

  void migrate(Node& value, std::uint32_t /*from_schema*/) const override {
    if (Node* const spec = value.find("spec")) {
      spec->members.insert(value.members.extract("image"));
    }
  }
};

int main(int argc, char** argv) {
  return skerry::cli::main(argc, argv, {std::make_shared<Deployment>()});
}
