#include "tests/sim/clients/oracle.h"

#include <algorithm>
#include <iterator>
#include <ranges>
#include <tuple>
#include <utility>

#include "tests/sim/promise.h"
#include "tests/support/store_internals.h"

namespace skerry::test {

std::size_t Oracle::record(const kv::Store& store, Write write) {
  const crdt::Document& document = kv::StoreInternals::document(store);
  Record record{std::move(write),
                {0, document.actor()},
                document.graph().tip(document.actor()).sequence + 1,
                store.identity().model == kv::ModelKind::kMergeable
                    ? kv::StoreInternals::replica(store).revision() + 1
                    : 0,
                {}};
  for (std::size_t earlier = 0; earlier < size(); ++earlier) {
    record.seen.push_back(has(store, earlier) || records_[earlier].stamp.actor == document.actor());
  }
  for (const auto& [key, value] : record.write.keys) {
    keys_.insert(key);
  }
  records_.push_back(std::move(record));
  return size() - 1;
}

void Oracle::record_change(const crdt::Change& change) {
  for (Record& record : records_) {
    if (record.stamp.actor == change.stamp.actor && record.sequence == change.sequence) {
      record.stamp = change.stamp;
    }
  }
}

bool Oracle::has(const kv::Store& store, std::size_t write) const {
  return kv::StoreInternals::document(store).graph().tip(records_[write].stamp.actor).sequence >=
         records_[write].sequence;
}

// Of the writes that touch something, those that no other has seen.
std::vector<const Oracle::Record*> Oracle::unreplaced(
    const std::vector<std::size_t>& held, const std::function<bool(const Write&)>& touches) const {
  std::vector<std::size_t> writers;
  std::ranges::copy_if(held, std::back_inserter(writers),
                       [&](std::size_t write) { return touches(records_[write].write); });
  std::vector<const Record*> left;
  for (const std::size_t write : writers) {
    if (std::ranges::none_of(writers, [&](std::size_t later) {
          return later > write && records_[later].seen[write];
        })) {
      left.push_back(&records_[write]);
    }
  }
  return left;
}

bool Oracle::outranks(const Record* a, const Record* b) {
  return std::pair(a->revision, a->stamp) > std::pair(b->revision, b->stamp);
}

// A sweep forgets a delete that has won, along with the puts that had lost to it at that node.
void Oracle::record_sweep(const crdt::Change& change, const crdt::Op& op,
                          kv::Revision oldest_owed) {
  const std::string key(kv::KeyNames::key_of(op.key));
  const Record* best = nullptr;
  for (const Record& record : records_) {
    if (record.write.keys.contains(key) && std::ranges::count(op.replaces, record.stamp) > 0 &&
        (best == nullptr || outranks(&record, best))) {
      best = &record;
    }
  }
  expect(best != nullptr && !best->write.keys.at(key), "only a deleted key is swept");
  expect(best != nullptr && best->revision <= oldest_owed,
         "a delete is kept until it is compacted");
  sweeps_[key].push_back({change.stamp.actor, change.sequence, op.replaces});
}

bool Oracle::is_swept(const kv::Store& store, const std::string& key, const Record& record) const {
  const crdt::Graph& graph = kv::StoreInternals::document(store).graph();
  return sweeps_.contains(key) && std::ranges::any_of(sweeps_.at(key), [&](const Sweep& sweep) {
           return graph.tip(sweep.actor).sequence >= sweep.sequence &&
                  std::ranges::count(sweep.erased, record.stamp) > 0;
         });
}

// In dismerge a put beats a concurrent delete. In the mergeable model the higher revision wins.
void Oracle::check_key(const kv::Store& store, const std::vector<std::size_t>& held,
                       const std::string& key, const Contents& contents) const {
  std::vector<const Record*> rivals =
      unreplaced(held, [&](const Write& write) { return write.keys.contains(key); });
  std::erase_if(rivals, [&](const Record* record) {
    return store.identity().model == kv::ModelKind::kMergeable ? is_swept(store, key, *record)
                                                               : !record->write.keys.at(key);
  });
  std::ranges::sort(rivals, outranks);
  const std::optional<std::string> expected =
      rivals.empty() ? std::nullopt : rivals.front()->write.keys.at(key);
  const std::optional<std::string> found =
      contents.contains(key) ? std::optional(contents.at(key)) : std::nullopt;
  if (found != expected) {
    std::string message =
        key + " is " + found.value_or("absent") + "; its rival writes, best first:";
    for (const Record* rival : rivals) {
      message += " " + rival->write.keys.at(key).value_or("delete") + " (revision " +
                 std::to_string(rival->revision) + ", time " + std::to_string(rival->stamp.time) +
                 ")";
    }
    throw Broken("a key has the value of its best write", message);
  }
}

void Oracle::check(const kv::Store& store, const Contents& contents) const {
  std::vector<std::size_t> held;
  std::vector<bool> is_held;
  std::int64_t total = 0;
  std::set<std::string> fields;
  for (std::size_t write = 0; write < size(); ++write) {
    is_held.push_back(has(store, write));
    if (!is_held.back()) {
      continue;
    }
    held.push_back(write);
    total += records_[write].write.increment;
    std::ranges::copy(std::views::keys(records_[write].write.fields),
                      std::inserter(fields, fields.end()));
    if (!std::ranges::equal(records_[write].seen, is_held | std::views::take(write),
                            [](bool seen, bool has) { return has || !seen; })) {
      throw Broken("a write comes only after all that it had seen");
    }
  }

  for (const std::string& key : keys_) {
    check_key(store, held, key, contents);
  }
  kv::Node object{kv::Node::Kind::kObject};
  for (const std::string& field : fields) {
    const auto rivals =
        unreplaced(held, [&](const Write& write) { return write.fields.contains(field); });
    object.members[field].json =
        std::ranges::max(rivals, {}, &Record::stamp)->write.fields.at(field);
  }
  for (const auto& [key, none, expected] :
       {std::tuple{kCounter, "0", std::to_string(total)}, {kObject, "{}", object.to_json()}}) {
    if (const std::string found = contents.contains(key) ? contents.at(key) : none;
        found != expected) {
      throw Broken("concurrent increments and edits of different members all stay",
                   std::string(key) + " is " + found + ", and should be " + expected);
    }
  }
}

}  // namespace skerry::test
