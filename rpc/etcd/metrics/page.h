#pragma once

#include <prometheus/metric_family.h>

#include <string>
#include <utility>
#include <vector>

#include "rpc/etcd/transport/duration_histogram.h"

namespace skerry::rpc::etcd {

// One answer to /metrics, as it is put together.
class MetricsPage {
 public:
  using Labels = std::vector<prometheus::ClientMetric::Label>;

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
                 const DurationHistogram& durations, Labels labels = {});

  // In Prometheus's text format.
  std::string text() const;

 private:
  prometheus::ClientMetric& add(const std::string& name, const std::string& help,
                                prometheus::MetricType type, Labels labels);

  std::vector<prometheus::MetricFamily> families_;
};

}  // namespace skerry::rpc::etcd
