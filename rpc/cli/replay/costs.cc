#include "rpc/cli/replay/costs.h"

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "crdt/base/stages.h"
#include "crdt/columns.h"
#include "crdt/opened_document.h"
#include "crdt/sync.h"
#include "rpc/cli/common/heap.h"

namespace skerry::cli {
namespace {

double in_milliseconds(std::chrono::nanoseconds time) {
  return std::chrono::duration<double, std::milli>(time).count();
}

// Does the work twice, since timing its stages slows it. Returns what it made.
template <typename Work>
auto time_work(const std::string& name, boost::json::object& costs, const Work& work) {
  crdt::StageTimer timer;
  timer.measure(work);
  boost::json::object& stages = costs["stages_ms"].as_object()[name].emplace_object();
  for (const auto& [stage, time] : timer.times()) {
    stages[stage] = in_milliseconds(time);
  }
  const auto start = std::chrono::steady_clock::now();
  auto made = work();
  costs[name + "_ms"] = in_milliseconds(std::chrono::steady_clock::now() - start);
  return made;
}

// The count has the ordered index take the keys that still wait for a batch.
crdt::Document indexed(crdt::Document document) {
  std::ignore = document.count({});
  return document;
}

void time_merge(const crdt::Document& source, boost::json::object& costs) {
  std::vector<std::string> changes;
  std::size_t bytes = 0;
  for (crdt::Position at = source.graph().first(); at < source.graph().size(); ++at) {
    bytes += changes.emplace_back(source.change(source.graph().id(at)).value()).size();
  }
  const crdt::Document merged = time_work("merge", costs, [&] {
    crdt::Document document;
    for (const std::string& change : changes) {
      check(bool{document.apply(change)}, "a document's own change applies to another");
    }
    return indexed(std::move(document));
  });
  check(merged.heads() == source.heads(), "a merge takes every change");
  costs["change_bytes"] = bytes;
}

template <typename Loaded>
Loaded after_read_and_write(Loaded document) {
  crdt::Transaction transaction = document.begin();
  transaction.put("loaded", document.get("loaded").value_or(""));
  check(bool{transaction.commit()}, "a loaded document takes a write");
  return document;
}

// A load, and an opening, end with the first read and the first write.
void time_save_and_load(const crdt::Document& source, boost::json::object& costs) {
  const std::string saved = time_work("save", costs, [&] { return crdt::save(source); });
  const crdt::Document loaded =
      time_work("load", costs, [&] { return after_read_and_write(*crdt::load(saved)); });
  check(loaded.graph().contains(source.heads()), "a load gives what was saved");
  costs["saved_bytes"] = saved.size();

  std::vector<std::string> files(2, saved);
  time_work("open", costs, [&] {
    std::string file = std::move(files.back());
    files.pop_back();
    return after_read_and_write(*crdt::open_saved(std::move(file)));
  });
}

void time_sync(crdt::Document& source, boost::json::object& costs) {
  std::size_t bytes = 0;
  const auto carry = [&](crdt::SyncSession& from, crdt::SyncSession& to) {
    bool spoke = false;
    for (; const std::optional<crdt::SyncMessage> message = from.poll(); spoke = true) {
      const std::string encoded = message->encode();
      bytes += encoded.size();
      check(bool{to.receive(*crdt::SyncMessage::decode(encoded))}, "a sound message is taken");
    }
    return spoke;
  };
  time_work("sync", costs, [&] {
    bytes = 0;
    crdt::Document empty;
    crdt::SyncSession sender(source);
    crdt::SyncSession receiver(empty);
    while (empty.heads() != source.heads()) {
      if (const bool asked = carry(receiver, sender); !carry(sender, receiver) && !asked) {
        receiver.start_round();
      }
    }
    return empty;
  });
  costs["sync_bytes"] = bytes;
}

boost::json::object count_contents(const Trace& trace, const crdt::Document& document) {
  std::size_t live_bytes = 0;
  std::size_t conflicts = 0;
  document.scan({}, [&](std::string_view key, std::string_view value) {
    live_bytes += key.size() + value.size();
    conflicts += document.get_all(key).size() > 1 ? 1U : 0U;
    return true;
  });
  return {{"lines", trace.lines.size()},
          {"changes", document.graph().size() - document.graph().first()},
          {"ops", document.op_log().size()},
          {"writers", trace.writers},
          {"actors", document.graph().version().tips.size()},
          {"heads", document.heads().size()},
          {"keys", document.count({})},
          {"keys_in_conflict", conflicts},
          {"live_bytes", live_bytes}};
}

}  // namespace

Replayed replay(const Trace& trace, const Plan& plan) {
  const std::size_t before = allocated_bytes();
  crdt::Document document = indexed(plan.commit());
  const std::size_t memory = std::max(allocated_bytes(), before) - before;

  boost::json::object costs = count_contents(trace, document);
  costs["memory_bytes"] = memory;
  costs["stages_ms"].emplace_object();
  time_work("commit", costs, [&] { return indexed(plan.commit()); });
  time_merge(document, costs);
  time_save_and_load(document, costs);
  time_sync(document, costs);
  boost::json::object& columns = costs["column_bytes"].emplace_object();
  for (const auto& [column, bytes] : crdt::column_bytes(document)) {
    columns[column] = bytes;
  }
  return {std::move(document), std::move(costs)};
}

}  // namespace skerry::cli
