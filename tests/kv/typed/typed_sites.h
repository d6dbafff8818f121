#pragma once

#include <gtest/gtest.h>

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "tests/kv/test_store.h"

namespace skerry::test {

// Two sites, in either model, at which j is JSON, c a counter and g a grant whose delete wins.
class TypedSites : public testing::TestWithParam<kv::ModelKind> {
 protected:
  // Each is a put of j, or if it is empty a delete.
  using Values = std::vector<std::string>;

  static void write(TestStore& store, const Values& values) {
    for (const std::string& value : values) {
      store.run(value.empty() ? erase("j") : put("j", value));
    }
  }

  // Both start from `base`, write at once, and merge. The right one writes later.
  std::string merged_runs(const std::string& base, const Values& left, const Values& right) {
    write(a, {"", base});
    b.merge(a);
    a.wall_time = b.wall_time += std::chrono::seconds(1);
    write(a, left);
    b.wall_time += std::chrono::milliseconds(1);
    write(b, right);
    exchange(a, b);
    a.wall_time = b.wall_time;
    EXPECT_EQ(a.contents(), b.contents());
    return a.value("j");
  }
  std::string merged(const std::string& base, const std::string& left, const std::string& right) {
    return merged_runs(base, {left}, {right});
  }

  // As in "*/a=1 /a=2", with a star on each winner. Both sites must say the same.
  std::string conflicts() {
    EXPECT_EQ(conflicts_at(a), conflicts_at(b));
    return conflicts_at(a);
  }
  static std::string conflicts_at(TestStore& store) {
    std::string text;
    for (const kv::Write& write :
         must(store.ask<kv::Page<kv::Write>>(store->history_queries(),
                                             &kv::HistoryQueries::conflicts, kv::KeyRange(), 0U))
             .items) {
      text += (text.empty() ? "" : " ") + std::string(write.wins ? "*" : "") + write.path + "=" +
              write.value.value_or("(deleted)");
    }
    return text;
  }

  static std::int64_t add(TestStore& store, const std::string& key, std::int64_t by) {
    return std::get<kv::IncrementResponse>(store.run({kv::IncrementRequest{key, by}}).result).total;
  }
  static kv::LeaseId grant(TestStore& store) {
    return must(store.ask<kv::Lease>(store->leases(), &kv::Leases::grant, 0, 600)).id;
  }
  // Of keys and their parts, once all has been compacted and swept.
  std::size_t registers_left() {
    for (int round = 0; round < 3; ++round) {
      for (TestStore* store : {&a, &b}) {
        store->run(put("other", ""));
        store->cut();
        store->pass(kv::Duration(200));
      }
      exchange(a, b);
    }
    return a.document().count(kv::KeyRange::prefixed("k")) - 1 +
           a.document().count(kv::KeyRange::prefixed("p"));
  }

  StoreShape shape = typed({{"j", "json"}, {"c", "counter"}, {"g", "delete-wins"}}, GetParam());
  TestStore a{0, shape};
  TestStore b{1, shape};
};

inline auto both_models() {
  return testing::Values(kv::ModelKind::kDismerge, kv::ModelKind::kMergeable);
}

}  // namespace skerry::test
