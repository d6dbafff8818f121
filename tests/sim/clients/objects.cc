// Creates, labels and deletes a Kubernetes object. Each creation has a UID, and each edit adds a
// label that names it.

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "tests/sim/clients/clients.h"

namespace skerry::test {
namespace {

constexpr const char* kObjectKey = "object";

class ObjectsClient final : public Client {
 public:
  using Client::Client;

  void act(Site& site) override {
    kv::Store& store = site.store();
    check(store);
    if (store.format() >= kv::Format::kSecond && store.check_writable() &&
        world_->random.percent(25)) {
      write(store);
    }
  }

  void check_converged() override {
    for (Site* site : world_->members()) {
      check(site->store());
    }
  }

 private:
  struct Write {
    std::string uid;
    std::string text;  // Empty for a delete.
    Mark mark{};
  };

  static std::optional<kv::Node> metadata_in(const std::optional<kv::KeyValue>& stored) {
    if (!stored) {
      return std::nullopt;
    }
    const Result<kv::Node> object = kv::Node::from_json(stored->value);
    const kv::Node* const metadata = object ? object->find("metadata") : nullptr;
    expect(metadata != nullptr && metadata->find("uid") != nullptr &&
               metadata->find("labels") != nullptr,
           "an object is whole or absent", stored->value);
    return *metadata;
  }

  void write(kv::Store& store) {
    const std::string number = std::to_string(writes_.size());
    const std::optional<kv::Node> before = metadata_in(read_latest(store, kObjectKey));
    Write write{before ? before->find("uid")->json : number, ""};
    kv::Request request{kv::DeleteRequest{kv::KeyRange::only(kObjectKey)}};
    if (!before || !world_->random.percent(15)) {
      kv::Node labels = before ? *before->find("labels") : kv::Node{kv::Node::Kind::kObject};
      labels.members[number] = {kv::Node::Kind::kScalar, write.uid};
      write.text =
          R"({"metadata": {"uid": )" + write.uid + R"(, "labels": )" + labels.to_json() + "}}";
      request = {kv::PutRequest{kObjectKey, write.text}};
    }
    if (const std::optional<Mark> mark = Mark::of_write(store, request)) {
      write.mark = *mark;
      writes_.push_back(std::move(write));
    }
  }

  void check(const kv::Store& store) const {
    const std::optional<kv::KeyValue> stored = read_latest(store, kObjectKey);
    const std::optional<kv::Node> metadata = metadata_in(stored);
    if (!stored || !metadata) {
      return;
    }
    const std::string& uid = metadata->find("uid")->json;
    const kv::Node& labels = *metadata->find("labels");
    for (const auto& [name, label] : labels.members) {
      expect(label.json == uid, "objects with different UIDs never mix", stored->value);
    }
    for (const Write& write : writes_) {
      if (write.uid == uid && write.mark.is_in(store)) {
        expect(!write.text.empty(), "a deleted object stays deleted", stored->value);
        expect(
            write.text == stored->value || write.text.find(labels.to_json()) == std::string::npos,
            "an object has the bytes that were put, unless a merge has changed it", stored->value);
      }
    }
    for (std::size_t i = 0; i < writes_.size(); ++i) {
      expect(writes_[i].uid != uid || !writes_[i].mark.is_in(store) ||
                 labels.find(std::to_string(i)) != nullptr,
             "each edit of an object stays", stored->value);
    }
  }

  std::vector<Write> writes_;
};

}  // namespace

std::unique_ptr<Client> make_objects_client(World& world) {
  return std::make_unique<ObjectsClient>(world);
}

}  // namespace skerry::test
