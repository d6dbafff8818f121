#pragma once

// Short ways to say requests and read answers.

#include <map>
#include <string>
#include <vector>

#include "kv/api/request.h"
#include "kv/watch/watch.h"
#include "tests/support/results.h"

namespace skerry::test {

using Contents = std::map<std::string, std::string>;

inline kv::Request put(const std::string& key, const std::string& value) {
  return {kv::PutRequest{key, value}};
}

inline kv::Request get(const std::string& key, kv::Revision revision = 0) {
  return {kv::RangeRequest{.range = kv::KeyRange::only(key), .revision = revision}};
}

inline kv::Request get_all(kv::Revision revision = 0) {
  return {kv::RangeRequest{.revision = revision}};
}

inline kv::Request erase(const std::string& key) {
  return {kv::DeleteRequest{kv::KeyRange::only(key)}};
}

inline kv::Request txn(std::vector<kv::Request> requests) {
  return {kv::TxnRequest{{}, std::move(requests), {}}};
}

inline std::vector<kv::KeyValue> kvs_of(const kv::Response& response) {
  return std::get<kv::RangeResponse>(response.result).kvs;
}

inline Contents contents_of(const kv::Response& response) {
  Contents contents;
  for (const kv::KeyValue& kv : std::get<kv::RangeResponse>(response.result).kvs) {
    contents[kv.key] = kv.value;
  }
  return contents;
}

// What a client knows from watching every key with previous values. Each event must fit.
class Mirror {
 public:
  void apply(const kv::WatchBatch& batch) {
    for (const kv::WatchEvent& event : batch.events) {
      EXPECT_GT(event.kv.mod_revision, revision_);
      EXPECT_LE(event.kv.mod_revision, batch.revision);
      apply(event);
    }
    revision_ = batch.revision;
  }

  kv::Revision revision() const { return revision_; }

  std::vector<kv::KeyValue> kvs() const {
    std::vector<kv::KeyValue> all;
    all.reserve(state_.size());
    for (const auto& [key, kv] : state_) {
      all.push_back(kv);
    }
    return all;
  }

 private:
  void apply(const kv::WatchEvent& event) {
    const auto known = state_.extract(event.kv.key);
    EXPECT_EQ(event.previous, known ? std::optional(known.mapped()) : std::nullopt);
    if (event.is_delete) {
      EXPECT_TRUE(known);
      return;
    }
    EXPECT_EQ(event.kv.version, known ? known.mapped().version + 1 : 1);
    EXPECT_EQ(event.kv.create_revision,
              known ? known.mapped().create_revision : event.kv.mod_revision);
    state_[event.kv.key] = event.kv;
  }

  std::map<std::string, kv::KeyValue> state_;
  kv::Revision revision_ = 0;
};

}  // namespace skerry::test
