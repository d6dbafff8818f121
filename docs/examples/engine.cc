// Two replicas write at once, sync, and keep both values.

#include <skerry/crdt.h>

#include <iostream>

namespace crdt = skerry::crdt;

bool put(crdt::Document& document, std::string_view key, std::string_view value) {
  crdt::Transaction transaction = document.begin();
  transaction.put(key, value);
  return static_cast<bool>(transaction.commit());
}

// Over a network, the bytes would go through a socket.
bool carry(crdt::SyncSession& from, crdt::SyncSession& to) {
  from.start_round();
  while (const std::optional<crdt::SyncMessage> message = from.poll()) {
    const std::string bytes = message->encode();
    const skerry::Result<crdt::SyncMessage> arrived = crdt::SyncMessage::decode(bytes);
    if (!arrived || !to.receive(*arrived)) {
      return false;
    }
  }
  return true;
}

int main() {
  crdt::Document harbour;
  crdt::Document island;
  bool fine = put(harbour, "ferry", "09:00") && put(island, "ferry", "cancelled");

  crdt::SyncSession to_island(harbour);
  crdt::SyncSession to_harbour(island);
  while (fine && harbour.heads() != island.heads()) {
    fine = carry(to_island, to_harbour) && carry(to_harbour, to_island);
  }

  harbour.compact();
  const skerry::Result<crdt::Document> loaded = crdt::load(crdt::save(harbour));
  if (!fine || !loaded) {
    return 1;
  }
  std::cout << "ferry has " << loaded->get_all("ferry").size() << " values\n";
}
