#pragma once

// Conversions that several of etcd's services share.

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

#include "kv/api/request.h"
#include "kv/format/identity.h"
#include "kv/store.h"
#include "rpc/etcd/proto/common.pb.h"
#include "rpc/etcd/transport/call.h"
#include "rpc/etcd/transport/errors.h"

namespace skerry::rpc::etcd {

namespace pb = etcdserverpb;

// What clients are told, since they choose their features by it. It must have no suffix.
inline constexpr const char* kEtcdVersion = "3.6.14";
inline constexpr const char* kEtcdClusterVersion = "3.6.0";
inline constexpr std::uint64_t kRaftTerm = 2;  // What a fresh etcd of one node reports.

inline void write_header(const kv::Identity& self, kv::Revision revision, pb::ResponseHeader& out) {
  out.set_cluster_id(static_cast<std::uint64_t>(self.cluster));
  out.set_member_id(static_cast<std::uint64_t>(self.member));
  out.set_revision(revision);
  out.set_raft_term(kRaftTerm);
}

inline void write(const kv::KeyValue& kv, pb::KeyValue& out) {
  out.set_key(kv.key);
  out.set_value(kv.value);
  out.set_create_revision(kv.create_revision);
  out.set_mod_revision(kv.mod_revision);
  out.set_version(kv.version);
  out.set_lease(kv.lease);
}

inline void write(kv::KeyValue&& kv, pb::KeyValue& out) {
  std::string value = std::exchange(kv.value, {});
  write(kv, out);
  out.set_value(std::move(value));
}

// No key has such a version. See LongResponse.
inline void write_stand_in(pb::KeyValue& out) { out.set_version(-1); }

// A list of the store's as one of messages, which `convert` makes of its items.
template <typename Item, typename Converted>
class ConvertedList final : public LongResponse::List {
 public:
  using Convert = std::function<void(Item&&, Converted&)>;

  ConvertedList(std::shared_ptr<kv::LongList<Item>> items, Convert convert)
      : items_(std::move(items)), convert_(std::move(convert)) {}

  kv::Outcome<bool> read(kv::Slice& slice, const Take& take) override {
    Converted message;
    return items_->read(slice, [&](Item&& item) {
      message.Clear();
      convert_(std::move(item), message);
      return take(message);
    });
  }
  void rewind() override { items_->rewind(); }

 private:
  std::shared_ptr<kv::LongList<Item>> items_;
  Convert convert_;
};

inline std::shared_ptr<LongResponse::List> messages_of(
    std::shared_ptr<kv::LongList<kv::KeyValue>> kvs) {
  return std::make_shared<ConvertedList<kv::KeyValue, pb::KeyValue>>(
      std::move(kvs), [](kv::KeyValue&& kv, pb::KeyValue& out) { write(std::move(kv), out); });
}

// Whatever the end, an empty key gives the range that the store refuses for that.
inline kv::KeyRange range_of(const std::string& key, const std::string& end) {
  if (key.empty() || end.empty()) {
    return kv::KeyRange::only(key);
  }
  return {key, end == std::string_view("\0", 1) ? std::nullopt : std::optional(end)};
}

// Finishes `call` with the refusal, or with a Response that `fill` has made of the outcome.
template <typename Response, typename T, typename Fill>
kv::Then<T> reply_with(const kv::Store& store, CallPtr call, Fill fill) {
  return [&store, call = std::move(call), fill = std::move(fill)](const kv::Answer<T>& answer) {
    if (!answer.outcome) {
      call->finish(status_of(answer.outcome.error()));
      return;
    }
    Response out;
    fill(*answer.outcome, out);
    write_header(store.identity(), answer.header.revision, *out.mutable_header());
    call->reply(out);
  };
}

// For a Response that is just a header.
template <typename Response, typename T = std::monostate>
kv::Then<T> acknowledge(const kv::Store& store, CallPtr call) {
  return reply_with<Response, T>(store, std::move(call), [](const T&, Response&) {});
}

}  // namespace skerry::rpc::etcd
