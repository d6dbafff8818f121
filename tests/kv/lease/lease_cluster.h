#pragma once

#include <cstddef>
#include <string>

#include "crdt/transfer/state_transfer.h"
#include "kv/format/lease_registers.h"
#include "tests/kv/test_store.h"

namespace skerry::test {

inline constexpr kv::LeaseId kLease = 7;

// Two stores that are peers while this lives. Neither may restart meanwhile.
class PeerLink {
 public:
  PeerLink(TestStore& a, TestStore& b)
      : a_(&a),
        b_(&b),
        at_a_(a->replication(), greeting_of(b)),
        at_b_(b->replication(), greeting_of(a)) {}

  // Each sends all that it has to say.
  void talk(int rounds = 8) {
    for (int round = 0; round < rounds; ++round) {
      at_a_.tick();
      at_b_.tick();
      for (int turn = 0; turn < 3; ++turn) {
        carry(at_a_, at_b_, *b_);
        carry(at_b_, at_a_, *a_);
      }
    }
  }

 private:
  static kv::PeerSession::Greeting greeting_of(TestStore& store) {
    return {{store->identity().member, store.document().actor()}, false, true};
  }

  static void carry(kv::PeerSession& from, kv::PeerSession& to, TestStore& receiver) {
    while (const auto message = from.poll()) {
      must(to.receive(*message));
    }
    while (const auto news = from.poll_news()) {
      to.receive(*news);
    }
    if (!kv::StoreInternals::replica(*receiver.operator->()).stalled()) {
      receiver.flush();
    }
  }

  TestStore* a_;
  TestStore* b_;
  kv::PeerSession at_a_;
  kv::PeerSession at_b_;
};

inline void merge_by_state(TestStore& to, TestStore& from) {
  from.flush();
  to.flush();
  crdt::StateSender sender(from.document());
  crdt::StateReceiver receiver(to.document());
  while (!receiver.done()) {
    must(receiver.receive(sender.next(crdt::kMaxPackFillBytes)));
  }
  to.flush();
}

inline void grant(TestStore& store, kv::LeaseId id, std::int64_t seconds) {
  must(store.ask<kv::Lease>(store->leases(), &kv::Leases::grant, id, seconds));
}

inline kv::Verdict revoke(TestStore& store, kv::LeaseId id) {
  return store.ask(store->leases(), &kv::Leases::revoke, id);
}

// False, without asking, if the store has no such lease.
inline bool keep_alive(TestStore& store, kv::LeaseId id) {
  return kv::find_lease(store.document(), id) &&
         store.ask<kv::Lease>(store->leases(), &kv::Leases::keep_alive, id);
}

inline void follow_plan(TestStore& store, const kv::SpacePlan& plan) {
  kv::StoreInternals::replica(*store.operator->()).follow(plan);
}

// How many live registers have a name that starts with one of `tags`.
inline std::size_t registers_in(TestStore& store, std::string_view tags) {
  std::size_t count = 0;
  for (const char& tag : tags) {
    count += store.document().count(kv::KeyRange::prefixed({&tag, 1}));
  }
  return count;
}

// A small JSON value whose parts have about `mebibytes` of names.
inline std::string with_long_paths(std::size_t mebibytes, const std::string& field = "f") {
  std::string json = "{\"" + std::string(std::size_t{64} << 10, 'n') + "\":{";
  for (std::size_t i = 0; i < 16 * mebibytes; ++i) {
    json += (i == 0 ? "\"" : ",\"") + field + std::to_string(1000 + i) + "\":1";
  }
  return json + "}}";
}

}  // namespace skerry::test
