#include "rpc/etcd/services/metrics.h"

#include <prometheus/histogram.h>
#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <fstream>
#include <utility>
#include <vector>

#include "net/io/printable.h"
#include "rpc/etcd/services/conversions.h"
#include "rpc/version.h"

namespace skerry::rpc::etcd {
namespace {

using Labels = std::vector<prometheus::ClientMetric::Label>;

class Page {
 public:
  template <typename Number>
  void gauge(const std::string& name, const std::string& help, Number value, Labels labels = {}) {
    add(name, help, prometheus::MetricType::Gauge, std::move(labels)).gauge.value =
        static_cast<double>(value);
  }
  template <typename Number>
  void counter(const std::string& name, const std::string& help, Number value, Labels labels = {}) {
    add(name, help, prometheus::MetricType::Counter, std::move(labels)).counter.value =
        static_cast<double>(value);
  }
  void histogram(const std::string& name, const std::string& help,
                 const prometheus::Histogram& histogram) {
    add(name, help, prometheus::MetricType::Histogram, {}) = histogram.Collect();
  }

  std::string text() const { return prometheus::TextSerializer().Serialize(families_); }

 private:
  prometheus::ClientMetric& add(const std::string& name, const std::string& help,
                                prometheus::MetricType type, Labels labels) {
    auto family = std::ranges::find(families_, name, &prometheus::MetricFamily::name);
    if (family == families_.end()) {
      family = families_.insert(family, {name, help, type, {}});
    }
    prometheus::ClientMetric& metric = family->metric.emplace_back();
    metric.label = std::move(labels);
    return metric;
  }

  std::vector<prometheus::MetricFamily> families_;
};

void add_process(Page& page) {
  rusage usage{};
  ::getrusage(RUSAGE_SELF, &usage);
  const auto seconds = [](timeval time) {
    return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_usec) / 1e6;
  };
  page.counter("process_cpu_seconds_total", "User and system time.",
               seconds(usage.ru_utime) + seconds(usage.ru_stime));
  long mapped = 0;
  long resident = 0;
  std::ifstream("/proc/self/statm") >> mapped >> resident;
  page.gauge("process_resident_memory_bytes", "Resident memory.",
             resident * ::sysconf(_SC_PAGESIZE));
}

void add_store(Page& page, net::Node& node) {
  kv::Store& store = node.store();
  const kv::Store::Stats stats = store.stats();
  const auto& counts = stats.counts;
  page.gauge("etcd_server_version", "The etcd release that clients are told of.", 1,
             {{"server_version", kEtcdVersion}});
  page.gauge("etcd_cluster_version", "The etcd cluster version that clients are told of.", 1,
             {{"cluster_version", "3.6"}});
  page.gauge("etcd_server_has_leader", "1 while this node takes writes.", !store.failed());
  page.gauge("etcd_server_is_leader", "Always 1: every node takes writes.", 1);
  page.counter("etcd_server_leader_changes_seen_total", "Always 0.", 0);
  page.gauge("etcd_server_proposals_committed_total", "Changes on disk.",
             stats.durable_changes - 1);
  page.gauge("etcd_server_proposals_applied_total", "Changes applied.", stats.applied_changes - 1);
  page.gauge("etcd_server_proposals_pending", "Changes on their way to disk.",
             stats.applied_changes - stats.durable_changes);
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
  page.gauge("skerry_format", "The format that this node writes.",
             static_cast<int>(store.format()));
  page.gauge("skerry_time_lead_seconds", "How far the latest change's time is ahead of the clock.",
             std::chrono::duration<double>(store.time_lead()).count());
}

void add_peers(Page& page, net::Node& node) {
  page.counter("skerry_sync_rounds_total", "Rounds of sync begun.", node.traffic().rounds);
  page.counter("etcd_network_peer_sent_bytes_total", "Bytes sent to all peers.",
               node.traffic().sent_bytes);
  page.counter("etcd_network_peer_received_bytes_total", "Bytes received from all peers.",
               node.traffic().received_bytes);
  for (const net::PeerStatus& peer : node.peers()) {
    const Labels labels{
        {"peer", net::printable(peer.member.name.empty() ? peer.member.peer_urls.front()
                                                         : peer.member.name)}};
    page.gauge("skerry_peer_connected", "1 while there is a link to the peer.", peer.connected,
               labels);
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

struct Metrics::Flushes {
  prometheus::Histogram seconds{prometheus::Histogram::BucketBoundaries{
      0.000125, 0.00025, 0.0005, 0.001, 0.002, 0.004, 0.008, 0.016, 0.032, 0.064, 0.128, 0.256,
      0.512, 1.024, 4.096}};
};

Metrics::Metrics(const Backend& backend, const Methods& methods)
    : backend_(&backend), methods_(&methods), flushes_(std::make_shared<Flushes>()) {
  backend.node->on_flush_timed = [flushes = flushes_](std::chrono::duration<double> took) {
    flushes->seconds.Observe(took.count());
  };
}

Metrics::~Metrics() = default;

std::string Metrics::text() const {
  Page page;
  add_process(page);
  add_store(page, *backend_->node);
  add_peers(page, *backend_->node);
  page.histogram("etcd_disk_wal_fsync_duration_seconds",
                 "How long each group commit took to reach the disk.", flushes_->seconds);
  for (const Method& method : methods_->all()) {
    page.counter("grpc_server_started_total", "Calls begun, over gRPC or the gateway.",
                 method.started, {{"grpc_service", method.service}, {"grpc_method", method.name}});
  }
  return page.text();
}

}  // namespace skerry::rpc::etcd
