#include "rpc/etcd/metrics/call_metrics.h"

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace skerry::rpc::etcd {
namespace {

constexpr std::array<const char*, CallCounts::kCodes> kCodeNames{
    "OK",       "Canceled",       "Unknown",          "InvalidArgument",   "DeadlineExceeded",
    "NotFound", "AlreadyExists",  "PermissionDenied", "ResourceExhausted", "FailedPrecondition",
    "Aborted",  "OutOfRange",     "Unimplemented",    "Internal",          "Unavailable",
    "DataLoss", "Unauthenticated"};

const char* grpc_type_of(const Method& method) {
  if (method.streams_in) {
    return method.streams_out ? "bidi_stream" : "client_stream";
  }
  return method.streams_out ? "server_stream" : "unary";
}

void add_method_metrics(MetricsPage& page, const Method& method) {
  const CallCounts& counts = method.counts;
  const MetricsPage::Labels labels{{"grpc_service", method.service},
                                   {"grpc_method", method.name},
                                   {"grpc_type", grpc_type_of(method)}};
  page.counter("grpc_server_started_total", "Calls begun, over gRPC or the gateway.",
               counts.started, labels);
  // rate() misses what a series begins with, so a method in use shows its zeros too.
  for (std::size_t code = 0; code < (counts.started > 0 ? CallCounts::kCodes : 1); ++code) {
    MetricsPage::Labels with_code = labels;
    with_code.push_back({"grpc_code", kCodeNames[code]});
    page.counter("grpc_server_handled_total", "Calls ended. Canceled ones lost their client first.",
                 counts.handled[code], std::move(with_code));
  }
  if (counts.started > 0) {
    page.histogram("grpc_server_handling_seconds", "How long each call took, to the kernel's tick.",
                   counts.durations, labels);
  }
}

}  // namespace

void add_call_metrics(MetricsPage& page, const Methods& methods) {
  std::uint64_t received_bytes = 0;
  std::uint64_t sent_bytes = 0;
  for (const Method& method : methods.all()) {
    add_method_metrics(page, method);
    received_bytes += method.counts.received_bytes;
    sent_bytes += method.counts.sent_bytes;
  }
  page.counter("etcd_network_client_grpc_received_bytes_total",
               "Bytes of requests, over gRPC or the gateway.", received_bytes);
  page.counter("etcd_network_client_grpc_sent_bytes_total",
               "Bytes of replies, over gRPC or the gateway.", sent_bytes);
}

}  // namespace skerry::rpc::etcd
