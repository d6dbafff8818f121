#include "tests/sim/progress.h"

#include <algorithm>
#include <chrono>

#include "tests/support/store_internals.h"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

// The change that made the compacted revision may stay, and a few that made none.
bool has_freed_history(Site* site) {
  constexpr crdt::Position kFewChanges = 32;
  const kv::RevisionIndex& revisions = kv::StoreInternals::replica(site->store()).revisions();
  const crdt::Graph& graph = kv::StoreInternals::document(site->store()).graph();
  const std::size_t kept = revisions.first_from(site->store().compacted());
  return (kept == revisions.size() ||
          graph.first() >= revisions.round_cut_down(revisions.position(kept)) ||
          kept == revisions.first()) &&
         graph.size() <= std::max(graph.first(), graph.state_merges_end()) + kFewChanges;
}

// A light last change may stay, and so may a short log. Each start of a node leaves an actor.
bool stores_little(Site* site) {
  constexpr std::size_t kSlackBytes = 8192;
  constexpr std::size_t kLightBytes = std::size_t{32} << 10;
  constexpr std::size_t kBytesPerRegister = 100;
  constexpr std::size_t kBytesPerActor = 100;
  const crdt::Document& document = kv::StoreInternals::document(site->store());
  std::size_t live_bytes = kBytesPerActor * document.graph().tips().size();
  document.scan({}, [&](std::string_view name, std::string_view value) {
    live_bytes += kBytesPerRegister + name.size() + value.size();
    return true;
  });
  return site->stored_bytes() <=
         live_bytes + kSlackBytes +
             std::min(kLightBytes, document.history_weight(document.graph().size()));
}

// Of a cluster in which all can reach all, and are up.
void check_few_links(World& world) {
  const std::vector<Site*> members = world.members();
  const std::size_t dials = net::PeerChoice::dials_among(members.size() + 1);
  if (!world.plan.chooses_peers || world.plan.topology != Plan::Topology::kMesh ||
      world.plan.has(Plan::Subject::kMembers) || members.size() <= 2 * dials + 1) {
    return;
  }
  world.await("automatic peers come down to a few links", 90s, [&] {
    std::size_t ends = 0;
    for (Site* site : members) {
      ends += static_cast<std::size_t>(
          std::ranges::count(site->node().peers(), true, &net::PeerStatus::connected));
    }
    return ends <= 2 * dials * members.size();
  });
  world.tally->add(Tally::kFewLinks);
}

}  // namespace

void check_progress(World& world) {
  const std::vector<Site*> members = world.members();
  for (Site* site : members) {
    site->history.compact();
  }
  world.await("compaction frees history", 10s,
              [&] { return std::ranges::all_of(members, has_freed_history); });
  world.await("stored bytes follow the live data", 15s,
              [&] { return std::ranges::all_of(members, stores_little); });
  world.await("no space alarm outlasts the data that raised it", 10s, [&] {
    return std::ranges::none_of(members, [](Site* site) { return site->store().full(); });
  });
  check_few_links(world);
  for (Site* site : members) {
    const auto outcome = world.execute(*site, {kv::PutRequest{"last", site->name()}});
    expect(bool{outcome}, "every member takes a put once faults stop",
           outcome ? "" : site->name() + " says: " + outcome.error().message());
  }
  world.converge();
}

}  // namespace skerry::test
