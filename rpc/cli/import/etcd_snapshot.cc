#include "rpc/cli/import/etcd_snapshot.h"

#include <algorithm>
#include <cstddef>

#include "rpc/cli/common/output.h"
#include "rpc/etcd/proto/kv.pb.h"

namespace skerry::cli {
namespace {

// etcd limits a page only by its count of keys. That is fitted to the sizes so far, and a page
// that still comes out too large is cancelled.
constexpr std::size_t kPageBytes = std::size_t{4} << 20;
constexpr std::size_t kMaxPageBytes = 4 * kPageBytes;
constexpr std::int64_t kMaxPageKeys = 1000;

bool says_compacted(const GrpcReply& reply) {
  return reply.failure.ends_with("required revision has been compacted");
}

}  // namespace

EtcdSnapshot::EtcdSnapshot(EtcdClient& etcd) : etcd_(&etcd) {
  constexpr int kMaxTries = 20;
  for (int tries = 1; !read_at_latest_revision(); ++tries) {
    if (tries == kMaxTries) {
      throw Failed(Exit::kFailed, "etcd was compacted " + std::to_string(kMaxTries) +
                                      " times while it was read. Have it keep more history, or "
                                      "stop its writers. Nothing was imported");
    }
  }
  std::erase_if(entries_, [this](const auto& entry) { return entry.second.seen_at != revision_; });
}

bool EtcdSnapshot::read_at_latest_revision() {
  Progress progress("keys read from etcd");
  revision_ = 0;
  std::uint64_t done = 0;
  for (std::string from(1, '\0');;) {
    const bool was_read = entries_.lower_bound(from) != entries_.end();
    const std::optional<etcdserverpb::RangeResponse> page = read_page(from, was_read);
    if (!page) {
      return false;
    }
    revision_ = revision_ == 0 ? page->header().revision() : revision_;
    if (!was_read) {
      std::ranges::for_each(page->kvs(), [this](const auto& kv) { keep(kv); });
    } else if (!fetch_changed(*page)) {
      return false;
    }
    if (!page->more() || page->kvs().empty()) {
      return true;
    }
    const std::uint64_t total = done + static_cast<std::uint64_t>(page->count());
    progress.report(done += static_cast<std::uint64_t>(page->kvs_size()), total);
    fit_limit_to(*page);
    from = page->kvs().rbegin()->key() + '\0';
  }
}

std::optional<etcdserverpb::RangeResponse> EtcdSnapshot::read_page(const std::string& from,
                                                                   bool keys_only) {
  etcdserverpb::RangeRequest request;
  request.set_key(from);
  request.set_range_end(std::string(1, '\0'));
  request.set_revision(revision_);
  request.set_keys_only(keys_only);
  for (;; limit_ = std::max<std::int64_t>(limit_ / 16, 1)) {
    request.set_limit(limit_);
    const GrpcReply reply =
        etcd_->call("KV/Range", request, limit_ == 1 ? EtcdClient::kAnySize : kMaxPageBytes);
    if (says_compacted(reply)) {
      return std::nullopt;
    }
    if (reply.code != GrpcReply::kTooLarge || limit_ == 1) {
      return etcd_->parse<etcdserverpb::RangeResponse>(reply);
    }
  }
}

bool EtcdSnapshot::fetch_changed(const etcdserverpb::RangeResponse& page) {
  constexpr std::size_t kAtOnce = 16;
  std::vector<std::string> requests;
  etcdserverpb::RangeRequest request;
  request.set_revision(revision_);
  for (const etcdserverpb::KeyValue& kv : page.kvs()) {
    const auto known = entries_.find(kv.key());
    if (known != entries_.end() && known->second.modified == kv.mod_revision()) {
      known->second.seen_at = revision_;
    } else {
      request.set_key(kv.key());
      requests.push_back(request.SerializeAsString());
    }
  }
  for (auto next = requests.begin(); next != requests.end();) {
    const auto first = std::exchange(next, std::ranges::next(next, kAtOnce, requests.end()));
    for (const GrpcReply& reply : etcd_->call_each("KV/Range", {first, next})) {
      if (says_compacted(reply)) {
        return false;
      }
      const auto one = etcd_->parse<etcdserverpb::RangeResponse>(reply);
      std::ranges::for_each(one.kvs(), [this](const auto& kv) { keep(kv); });
    }
  }
  return true;
}

void EtcdSnapshot::keep(const etcdserverpb::KeyValue& kv) {
  entries_.insert_or_assign(entries_.end(), kv.key(),
                            Entry{kv.create_revision(), kv.mod_revision(), kv.lease(),
                                  values_.add(kv.value()), revision_});
}

// Values count even in a page of keys alone, since etcd loads them all the same.
void EtcdSnapshot::fit_limit_to(const etcdserverpb::RangeResponse& page) {
  std::size_t bytes = 1;
  for (const etcdserverpb::KeyValue& kv : page.kvs()) {
    bytes += kv.key().size() + entries_[kv.key()].value.size;
  }
  const auto fitting =
      static_cast<std::int64_t>(kPageBytes * static_cast<std::size_t>(page.kvs_size()) / bytes);
  limit_ = std::clamp<std::int64_t>(fitting, 1, std::min(2 * limit_, kMaxPageKeys));
}

ImportedKeys EtcdSnapshot::keys() const {
  ImportedKeys keys;
  keys.reserve(entries_.size());
  for (const auto& [key, entry] : entries_) {
    keys.push_back({key, entry.lease, entry.created,
                    [this, span = &entry.value] { return values_.read(*span); }});
  }
  return keys;
}

}  // namespace skerry::cli
