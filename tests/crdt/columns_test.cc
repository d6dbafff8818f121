#include "crdt/columns.h"

#include <string>

#include "crdt/saved.h"
#include "tests/crdt/documents.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

TEST(Columns, AddUpToTheSavedSizeOverSeveralPacks) {
  crdt::Document document;
  Random random(1);
  for (int i = 0; i < 100; ++i) {
    put(document, std::to_string(i % 7), random.bytes(100'000));
  }
  std::size_t sum = 0;
  for (const auto& [name, bytes] : crdt::column_bytes(document)) {
    EXPECT_EQ(bytes >= 10'000'000, name == "value bytes") << name;
    sum += bytes;
  }
  EXPECT_NEAR(static_cast<double>(sum), static_cast<double>(crdt::save(document).size()), 300);
  document.compact();
  EXPECT_TRUE(crdt::column_bytes(document).empty());
}

}  // namespace
}  // namespace skerry::test
