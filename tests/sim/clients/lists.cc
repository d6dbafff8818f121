// Edits a list inside a JSON value, and deletes its key. Each item is a number that is inserted
// once. An item stays, in the order that its writer saw, until it is removed or the key is deleted.

#include <algorithm>
#include <cstddef>
#include <set>
#include <string>
#include <vector>

#include "tests/sim/clients/clients.h"

namespace skerry::test {
namespace {

constexpr const char* kListKey = "json/list";

class ListsClient final : public Client {
 public:
  using Client::Client;

  void act(Site& site) override {
    check(site.store());
    if (world_->random.percent(25) && site.store().check_writable()) {
      edit(site.store());
    }
  }

  void check_converged() override {
    for (Site* site : world_->members()) {
      check(site->store());
    }
  }

 private:
  using Items = std::vector<std::string>;
  struct Edit {
    Mark mark;
    std::set<std::size_t> seen;
    Items after;
    std::string inserted;
    Items removed;
    bool deletes_key = false;
  };

  static Items items_in(const kv::Store& store) {
    const std::optional<kv::KeyValue> stored = read_latest(store, kListKey);
    if (!stored) {
      return {};
    }
    const Result<kv::Node> value = kv::Node::from_json(stored->value);
    expect(value && value->find("items") != nullptr && value->find("name") != nullptr,
           "a typed value is whole or absent", stored->value);
    Items items;
    for (const kv::Node& item : value->find("items")->items) {
      items.push_back(item.json);
    }
    return items;
  }

  static std::string json_of(const Items& items) {
    std::string text;
    for (const std::string& item : items) {
      text.append(text.empty() ? "" : ",").append(item);
    }
    return R"({"name":"list","items":[)" + text + "]}";
  }

  std::set<std::size_t> edits_in(const kv::Store& store) const {
    std::set<std::size_t> held;
    for (std::size_t i = 0; i < edits_.size(); ++i) {
      if (edits_[i].mark.is_in(store)) {
        held.insert(i);
      }
    }
    return held;
  }

  void edit(kv::Store& store) {
    Random& random = world_->random;
    Edit edit{.seen = edits_in(store), .after = items_in(store)};
    Items& items = edit.after;
    if (!items.empty() && random.percent(8)) {
      edit.deletes_key = true;
      edit.removed = std::exchange(items, {});
    } else if (!items.empty() && random.percent(30)) {
      edit.removed = {random.pick(items)};
      std::erase(items, edit.removed.front());
    } else {
      edit.inserted = std::to_string(edits_.size());
      items.insert(items.begin() + random.between(0, std::ssize(items)), edit.inserted);
    }
    const kv::Request request = edit.deletes_key
                                    ? kv::Request{kv::DeleteRequest{kv::KeyRange::only(kListKey)}}
                                    : kv::Request{kv::PutRequest{kListKey, json_of(items)}};
    if (const std::optional<Mark> mark = Mark::of_write(store, request)) {
      edit.mark = *mark;
      world_->tally->add_if(edit.deletes_key, Tally::kListDelete);
      world_->tally->add_if(edit.seen.size() < edits_.size(), Tally::kConcurrentListEdit);
      edits_.push_back(std::move(edit));
    }
  }

  void check(const kv::Store& store) const {
    const Items items = items_in(store);
    const std::string text = json_of(items);
    const std::set<std::string> present(items.begin(), items.end());
    expect(present.size() == items.size(), "an item is in a list once", text);

    const std::set<std::size_t> held = edits_in(store);
    std::set<std::size_t> deletes;
    std::set<std::string> removed;
    for (const std::size_t i : held) {
      removed.insert(edits_[i].removed.begin(), edits_[i].removed.end());
      if (edits_[i].deletes_key) {
        deletes.insert(i);
      }
    }
    for (const std::string& item : items) {
      expect(!removed.contains(item), "a removed item stays removed", text);
    }
    for (const std::size_t i : held) {
      const Edit& edit = edits_[i];
      expect(edit.inserted.empty() || present.contains(edit.inserted) ||
                 removed.contains(edit.inserted) || !std::ranges::includes(edit.seen, deletes),
             "an inserted item stays", text);
      auto from = items.begin();
      for (const std::string& item : edit.after) {
        from = present.contains(item) ? std::find(from, items.end(), item) : from;
        expect(from != items.end() || !present.contains(item), "items keep their order", text);
      }
    }
  }

  std::vector<Edit> edits_;
};

}  // namespace

std::unique_ptr<Client> make_lists_client(World& world) {
  return std::make_unique<ListsClient>(world);
}

}  // namespace skerry::test
