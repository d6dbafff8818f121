#include "rpc/etcd/metrics/metrics.h"

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <map>
#include <set>
#include <utility>

#include "net/io/printable.h"
#include "rpc/etcd/metrics/call_metrics.h"
#include "rpc/etcd/metrics/process_metrics.h"
#include "rpc/etcd/services/conversions.h"
#include "rpc/version.h"

namespace skerry::rpc::etcd {
namespace {

constexpr std::chrono::microseconds kFirstBound{125};
constexpr std::chrono::seconds kSampleInterval{1};

std::string label_of(kv::MemberId member) {
  return fmt::format("{:x}", static_cast<std::uint64_t>(member));
}

void add_store(MetricsPage& page, net::Node& node) {
  kv::Store& store = node.store();
  const kv::Store::Stats stats = store.stats();
  const auto& counts = stats.counts;
  page.gauge("etcd_server_version", "The etcd release that clients are told of.", 1,
             {{"server_version", kEtcdVersion}});
  page.gauge("etcd_cluster_version", "The etcd cluster version that clients are told of.", 1,
             {{"cluster_version", "3.6"}});
  const kv::Verdict writable = store.check_writable();
  const bool leads = writable || writable.error() == kv::Refusal::kBusy;
  page.gauge("etcd_server_has_leader", "1 while this node takes writes.", leads);
  page.gauge("etcd_server_is_leader", "The same, since each node is its own leader.", leads);
  page.counter("etcd_server_leader_changes_seen_total", "Always 0: there are no elections.", 0);
  page.gauge("etcd_server_proposals_committed_total", "Changes on disk.",
             stats.durable_changes - 1);
  page.gauge("etcd_server_proposals_applied_total", "Changes applied.", stats.applied_changes - 1);
  page.gauge("etcd_server_proposals_pending", "Changes on their way to disk.",
             stats.applied_changes - stats.durable_changes);
  page.counter("etcd_server_proposals_failed_total",
               "Writes refused because this node was full, overloaded or unable to write.",
               counts.refused_writes);
  page.gauge("etcd_server_quota_backend_bytes", "The space quota.",
             node.disk_writer().quota_bytes());
  page.gauge("etcd_mvcc_db_total_size_in_bytes", "The size of the data files.",
             node.disk_writer().stored_bytes());
  page.gauge("etcd_mvcc_db_total_size_in_use_in_bytes", "About what a checkpoint would take.",
             std::min(stats.weight, node.disk_writer().stored_bytes()));
  page.gauge("etcd_debugging_mvcc_keys_total", "Live keys.", store.key_count());
  page.gauge("etcd_debugging_mvcc_watcher_total", "Watches.", store.watch_count());
  page.gauge("etcd_debugging_mvcc_current_revision", "The revision.", store.header().revision);
  page.gauge("etcd_debugging_mvcc_compact_revision", "The revision last compacted to.",
             std::max<kv::Revision>(store.compacted(), 0));

  page.gauge("skerry_build_info", "The release of Skerry.", 1, {{"version", kVersion}});
  page.counter("skerry_commits_total", "Changes made here.", counts.commits);
  page.counter("skerry_capnp_direct_calls_total", "Cap'n Proto calls that took the fast path.",
               node.direct_calls);
  page.counter("skerry_merged_changes_total", "Changes taken from peers.", counts.merged_changes);
  page.counter("skerry_merged_states_total", "Merges of a peer's state.", counts.merged_states);
  page.counter("skerry_conflicts_total", "Merged writes that left a key with rival values.",
               counts.conflicts);
  page.counter("skerry_double_writes_total",
               "Merged conditional writes that met another node's on one key.",
               counts.double_writes);
  page.counter("skerry_checkpoints_total", "Checkpoints written.",
               node.disk_writer().checkpoints());
  page.gauge("skerry_retained_changes", "Changes that have not been cut.",
             stats.applied_changes - stats.cut_changes);
  page.gauge("skerry_leases", "Leases.", store.leases().size());
  page.gauge("skerry_space_alarm", "1 while puts are refused for want of space.", store.full());
  page.gauge("skerry_space_left_bytes",
             "About how much more can be put before the quota, the disk or memory is full.",
             node.disk_writer().room_for_puts());
  page.gauge("skerry_format", "The format that this node writes.",
             static_cast<int>(store.format()));
  page.gauge("skerry_time_lead_seconds", "How far the latest change's time is ahead of the clock.",
             std::chrono::duration<double>(store.time_lead()).count());
}

void add_peers(MetricsPage& page, net::Node& node) {
  page.counter("skerry_sync_rounds_total", "Rounds of sync begun.", node.traffic().rounds);
  page.counter("etcd_network_peer_sent_bytes_total", "Bytes sent to all peers.",
               node.traffic().sent_bytes);
  page.counter("etcd_network_peer_received_bytes_total", "Bytes received from all peers.",
               node.traffic().received_bytes);
  std::set<std::string> names;
  for (const net::PeerStatus& peer : node.peers()) {
    const kv::Member& member = peer.member;
    page.counter("etcd_network_peer_sent_failures_total",
                 "Dials of the peer that failed, and links to it that broke.", peer.failures,
                 {{"To", label_of(member.id)}});
    std::string name = net::printable(
        member.name.empty() && !member.peer_urls.empty() ? member.peer_urls.front() : member.name);
    // A member and the one that replaces it can have one name, and two series cannot.
    if (name.empty() || !names.insert(name).second) {
      name += "#" + label_of(member.id);
    }
    const MetricsPage::Labels labels{{"peer", name}};
    page.gauge("skerry_peer_connected", "1 while there is a link to the peer.", peer.connected,
               labels);
    page.gauge("skerry_peer_in_reach", "1 while links lead to the peer, through others or not.",
               peer.in_reach, labels);
    page.gauge("skerry_peer_lag_changes",
               "Changes here since the first that the peer is not known to have.",
               node.store().lag_of(peer.member.id), labels);
    if (peer.clock_skew) {
      page.gauge("skerry_peer_clock_skew_seconds", "How far the peer's clock is ahead of this one.",
                 std::chrono::duration<double>(*peer.clock_skew).count(), labels);
    }
  }
}

}  // namespace

struct Metrics::Timings {
  DurationHistogram flushes{kFirstBound};
  DurationHistogram checkpoint_commits{kFirstBound};
  std::map<kv::MemberId, DurationHistogram> round_trips;  // Of the peers that are linked.
};

Metrics::Metrics(const Backend& backend, const Methods& methods)
    : backend_(&backend),
      methods_(&methods),
      timings_(std::make_shared<Timings>()),
      sample_(backend.loop->task([this] { sample_round_trips(); })) {
  backend.node->on_flush_timed = [timings = timings_](std::chrono::nanoseconds took) {
    timings->flushes.observe(took);
  };
  backend.node->disk_writer().on_commit_timed = [timings =
                                                     timings_](std::chrono::nanoseconds took) {
    timings->checkpoint_commits.observe(took);
  };
  sample_->after(kSampleInterval);
}

Metrics::~Metrics() = default;

void Metrics::sample_round_trips() {
  const net::RoundTrips samples = backend_->node->round_trips();
  auto& histograms = timings_->round_trips;
  std::erase_if(histograms, [&](const auto& entry) { return !samples.contains(entry.first); });
  for (const auto& [member, took] : samples) {
    histograms.try_emplace(member, kFirstBound).first->second.observe(took);
  }
  sample_->after(kSampleInterval);
}

std::string Metrics::text() const {
  MetricsPage page;
  add_process_metrics(page);
  add_store(page, *backend_->node);
  add_peers(page, *backend_->node);
  page.histogram("etcd_disk_wal_fsync_duration_seconds",
                 "How long each group commit took to reach the disk.", timings_->flushes);
  page.histogram("etcd_disk_backend_commit_duration_seconds",
                 "How long each checkpoint, once written, took to be synced and put in place.",
                 timings_->checkpoint_commits);
  for (const auto& [member, histogram] : timings_->round_trips) {
    page.histogram("etcd_network_peer_round_trip_time_seconds",
                   "The round trip of the link to the peer, as TCP measures it, each second.",
                   histogram, {{"To", label_of(member)}});
  }
  add_call_metrics(page, *methods_);
  return page.text();
}

}  // namespace skerry::rpc::etcd
