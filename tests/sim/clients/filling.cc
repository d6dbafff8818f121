// Follows each node that joins with an empty disk. It serves nothing until it has all that another
// had when it began.

#include <algorithm>
#include <map>
#include <vector>

#include "tests/sim/clients/clients.h"
#include "tests/support/store_internals.h"

namespace skerry::test {
namespace {

class FillingClient final : public Client {
 public:
  using Client::Client;

  void on_started(Site& site) override {
    if (site.options.settings.joins && !site.has_served) {
      sources_.try_emplace(&site, heads_of_others(site));
    }
    if (site.filling()) {
      site.store().execute(
          root(), {kv::RangeRequest{.count_only = true}}, [&site](const kv::Reply& reply) {
            expect(
                reply.outcome ? !site.filling() : reply.outcome.error() == kv::Refusal::kStopping,
                "a read waits until the node has filled, or is refused as not ready");
          });
    }
  }

  void on_serving(Site& site) override {
    if (const auto sources = sources_.extract(&site)) {
      world_->tally->add(site.has_lost_data ? Tally::kRefill : Tally::kJoin);
      const crdt::Graph& graph = kv::StoreInternals::document(site.store()).graph();
      const auto has = [&](const crdt::Heads& heads) { return graph.contains(heads); };
      expect(has_empty_founder_ || std::ranges::any_of(sources.mapped(), has),
             "a node that joins serves nothing until it has all that a peer had", site.name());
    }
  }

  void on_stopping(Site& site) override { last_heads_[&site] = site.store().header().heads; }

  void on_lost(Site& site) override {
    if (site.is_member()) {
      sources_.erase(&site);
      has_empty_founder_ |= !site.options.settings.joins;
    }
  }

 private:
  // One that is filling too may come to hold no more than its own source had.
  std::vector<crdt::Heads> heads_of_others(const Site& site) {
    std::vector<crdt::Heads> all;
    for (Site& other : world_->sites) {
      if (other.has_served) {
        all.push_back(other.running() ? other.store().header().heads : last_heads_[&other]);
      } else if (&other != &site && sources_.contains(&other)) {
        all.insert(all.end(), sources_.at(&other).begin(), sources_.at(&other).end());
      }
    }
    return all;
  }

  std::map<const Site*, std::vector<crdt::Heads>> sources_;  // Of those that are filling.
  std::map<const Site*, crdt::Heads> last_heads_;
  // One that was wiped serves at once, and others may fill from it.
  bool has_empty_founder_ = false;
};

}  // namespace

std::unique_ptr<Client> make_filling_client(World& world) {
  return std::make_unique<FillingClient>(world);
}

}  // namespace skerry::test
