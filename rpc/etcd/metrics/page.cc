#include "rpc/etcd/metrics/page.h"

#include <prometheus/text_serializer.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <limits>

namespace skerry::rpc::etcd {

void MetricsPage::histogram(const std::string& name, const std::string& help,
                            const DurationHistogram& durations, Labels labels) {
  auto& histogram = add(name, help, prometheus::MetricType::Histogram, std::move(labels)).histogram;
  histogram.sample_sum = durations.sum().count();
  for (std::size_t bucket = 0; bucket < DurationHistogram::kBuckets; ++bucket) {
    histogram.sample_count += durations.count(bucket);
    histogram.bucket.push_back(
        {histogram.sample_count, std::chrono::duration<double>(durations.bound(bucket)).count()});
  }
  histogram.bucket.back().upper_bound = std::numeric_limits<double>::infinity();
}

std::string MetricsPage::text() const { return prometheus::TextSerializer().Serialize(families_); }

prometheus::ClientMetric& MetricsPage::add(const std::string& name, const std::string& help,
                                           prometheus::MetricType type, Labels labels) {
  auto family = std::ranges::find(families_, name, &prometheus::MetricFamily::name);
  if (family == families_.end()) {
    family = families_.insert(family, {name, help, type, {}});
  }
  prometheus::ClientMetric& metric = family->metric.emplace_back();
  metric.label = std::move(labels);
  return metric;
}

}  // namespace skerry::rpc::etcd
