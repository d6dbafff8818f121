#include "rpc/cli/commands/stats.h"

#include <cstddef>
#include <string_view>
#include <utility>

#include "crdt/columns.h"

namespace skerry::cli {
namespace {

void add_to(boost::json::object& amounts, std::string_view name, std::size_t amount) {
  boost::json::value& sum = amounts[name];
  sum = (sum.is_null() ? 0 : sum.as_uint64()) + amount;
}

boost::json::object measure_state(const crdt::Document& document) {
  boost::json::object amounts;
  const crdt::Snapshot now = document.present();
  document.registers().scan({}, [&](crdt::KeyId key) {
    const std::string_view name = document.registers()[key].key();
    const bool is_data = kv::tag_of(name) == kv::tag::kKey || kv::tag_of(name) == kv::tag::kPart;
    for (const crdt::OpIndex op : now.live_ops(key)) {
      const std::size_t value = document.value_of(key, op).size();
      if (!is_data || op != document.registers()[key].winner()) {
        add_to(amounts, is_data ? "conflicts" : "leases, members and users", name.size() + value);
      } else {
        add_to(amounts, "keys", name.size());
        add_to(amounts, "values", value);
      }
      add_to(amounts, "hashes and stamps", sizeof(crdt::ChangeId));
    }
    return true;
  });
  return amounts;
}

void measure_change(const crdt::Change& change, boost::json::object& amounts) {
  ByteWriter bytes;
  encode(change, bytes);
  std::size_t keys = 0;
  std::size_t values = 0;
  for (const crdt::Op& op : change.ops) {
    keys += op.key.size();
    values += op.value ? op.value->size() : 0;
  }
  const std::size_t parents = change.parents.size() * crdt::Hash::kBytes;
  add_to(amounts, "keys", keys);
  add_to(amounts, "values", values);
  add_to(amounts, "parent hashes", parents);
  add_to(amounts, "stamps and lengths", bytes.size() - keys - values - parents);
}

}  // namespace

boost::json::object measure(const kv::Replica& replica, const persist::Persister::Usage& usage) {
  const crdt::Document& document = replica.document();
  const crdt::Graph& graph = document.graph();
  boost::json::object hashed;
  boost::json::object packed;
  std::size_t changes = 0;
  for (crdt::Position next = graph.first(); next < graph.size(); ++next) {
    if (graph.state_merge_at(next) == nullptr) {
      measure_change(document.change_at(next), hashed);
      ++changes;
    }
  }
  for (const auto& [column, bytes] : crdt::column_bytes(document)) {
    add_to(packed, column, bytes);
  }
  return {{"counts",
           {{"keys", replica.key_count()},
            {"registers", document.registers().size()},
            {"changes", changes},
            {"ops", document.op_log().size() - document.op_log().first()},
            {"actors", graph.version().tips.size()},
            {"heads", graph.heads().size()}}},
          {"bytes on disk", {{"checkpoint", usage.checkpoint_bytes}, {"log", usage.log_bytes}}},
          {"bytes of live state", measure_state(document)},
          {"bytes of history, as hashed and logged", std::move(hashed)},
          {"bytes of history, as packed in checkpoints and sync", std::move(packed)}};
}

}  // namespace skerry::cli
