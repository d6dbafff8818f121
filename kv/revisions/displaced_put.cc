#include "kv/revisions/displaced_put.h"

#include "kv/format/lease_registers.h"

namespace skerry::kv {

std::optional<KeyReader::Winner> displaced_put(const KeyReader& reader, crdt::KeyId key) {
  const crdt::Document& document = reader.document();
  const std::optional<KeyReader::Winner> winner = reader.winner(document.present(), key);
  if (!winner || !winner->write.content.by_store) {
    return std::nullopt;
  }
  const bool is_deleted = winner->write.content.tombstone;
  std::optional<KeyReader::Winner> best;
  for (const crdt::OpIndex op : document.present().live_ops(key)) {
    const StoredWrite write = reader.write_at(key, op);
    const Content& content = write.content;
    // Against a tombstone a restored put counts too, and a client's own delete may outrank either.
    const bool counts = is_deleted ? !(content.tombstone && content.by_store)
                                   : !content.tombstone && !content.by_store;
    if (counts && !reader.is_void(document.present(), key, content) &&
        (content.lease == 0 || find_lease(document, content.lease)) &&
        (!best || write.revision > best->write.revision)) {
      best = {op, write};
    }
  }
  return best && !best->write.content.tombstone ? best : std::nullopt;
}

}  // namespace skerry::kv
