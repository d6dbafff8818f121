#include "crdt/opened_document.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cstddef>
#include <string>

#include "tests/crdt/documents.h"

namespace skerry::test {
namespace {

using namespace crdt;

constexpr std::size_t kSumBytes = 16;

// Conflicts, a delete, a cut, and much more history than state.
Document with_long_history(const std::string& last = "last") {
  Document document = with_conflicts();
  document.compact();
  for (int i = 0; i < 700; ++i) {
    put(document, "tide", std::string(100, 'a') + std::to_string(i));
  }
  commit(document, {{"tide", last}, {"own1", std::nullopt}});
  return document;
}

std::string with_new_sum(std::string saved) {
  const XXH128_hash_t sum = XXH3_128bits(saved.data(), saved.size() - kSumBytes);
  return saved.replace(saved.size() - kSumBytes, kSumBytes, reinterpret_cast<const char*>(&sum),
                       kSumBytes);
}

TEST(OpenedDocument, ReadsAsTheDocumentWithoutItsHistory) {
  const Document document = with_long_history();
  const OpenedDocument opened = must(open_saved(save(document)));
  EXPECT_EQ(opened.as_it_is().op_log().first(), opened.as_it_is().op_log().size());
  EXPECT_EQ(opened.heads(), document.heads());
  EXPECT_EQ(contents(opened), contents(document));
  EXPECT_EQ(opened.count({}), document.count({}));
  EXPECT_EQ(opened.get_all("shared"), document.get_all("shared"));
  EXPECT_EQ(opened.get_all("shared").size(), 2);
}

TEST(OpenedDocument, WritesWhatALoadedOneWouldAndKeepsItWithTheHistory) {
  const std::string saved = save(with_long_history());
  Document loaded = must(load(saved, as_actor(9)));
  OpenedDocument opened = must(open_saved(saved, as_actor(9)));
  for (const Writes& writes :
       {Writes{{"shared", "settled"}}, {{"tide", std::nullopt}, {"new", ""}}}) {
    EXPECT_EQ(commit(opened.begin(), writes), commit(loaded, writes));
  }
  Document* const whole = must(opened.whole());
  EXPECT_EQ(must(opened.whole()), whole);
  EXPECT_EQ(put(*whole, "after", "1"), put(loaded, "after", "1"));
  EXPECT_EQ(opened.get("after"), "1");
  EXPECT_EQ(save(*whole), save(loaded));
}

TEST(OpenedDocument, AnOpenTransactionOutlastsTheLoading) {
  Document document = with_long_history();
  const Heads before = document.heads();
  put(document, "tide", "newest");
  OpenedDocument opened = must(open_saved(save(document)));
  Transaction transaction = opened.begin();
  transaction.put("copy", "first");
  EXPECT_EQ(must(must(opened.whole())->at(before)).get("tide"), "last");
  transaction.put("other", "second");
  must(transaction.commit());
  EXPECT_EQ(opened.get("copy"), "first");
  EXPECT_EQ(opened.get("other"), "second");
}

TEST(OpenedDocument, KeepsAChangeThatWaitsForItsParent) {
  Document source;
  const std::string parent = must(source.change(put(source, "a", "1")));
  Document target = with_long_history();
  must(target.apply(must(source.change(put(source, "b", "2")))));
  OpenedDocument opened = must(open_saved(save(target)));
  must(must(opened.whole())->apply(parent));
  EXPECT_EQ(opened.get("b"), "2");
}

TEST(OpenedDocument, OneWithAShortHistoryIsLoadedAtOnceAndStaysInFormat1) {
  const Document document = with_conflicts();
  const std::string saved = save(document);
  EXPECT_TRUE(saved.starts_with("skerry-doc\1"));
  const OpenedDocument opened = must(open_saved(saved));
  EXPECT_EQ(opened.as_it_is().graph().size(), document.graph().size());
  EXPECT_EQ(contents(opened), contents(document));
}

TEST(OpenedDocument, FindsDamageAnywhereAtOnce) {
  const std::string saved = save(with_long_history());
  for (std::size_t i = 0; i < saved.size(); ++i) {
    std::string flipped = saved;
    flipped[i] ^= 0x10;
    ASSERT_FALSE(open_saved(flipped)) << i;
    ASSERT_FALSE(load(flipped)) << i;
    ASSERT_FALSE(open_saved(saved.substr(0, i))) << i;
  }
}

TEST(OpenedDocument, AForgedStateIsFoundBeforeTheHistoryIsUsed) {
  std::string forged = save(with_long_history("true"));
  forged.replace(forged.find("true"), 4, "fake");
  forged = with_new_sum(forged);
  EXPECT_TRUE(fails_with(load(forged), "not what the saved history leads to"));

  OpenedDocument opened = must(open_saved(forged));
  ASSERT_EQ(opened.get("tide"), "fake");
  commit(opened.begin(), {{"mine", "kept"}});
  EXPECT_TRUE(fails_with(opened.whole(), "not what the saved history leads to"));
  EXPECT_EQ(opened.get("mine"), "kept");
}

TEST(OpenedDocument, AForgedHistoryIsFoundBeforeItIsUsed) {
  std::string forged = save(with_long_history());
  forged[forged.size() - kSumBytes - 1] ^= 1;
  OpenedDocument opened = must(open_saved(with_new_sum(forged)));
  EXPECT_TRUE(fails_with(opened.whole(), "damaged"));
}

}  // namespace
}  // namespace skerry::test
