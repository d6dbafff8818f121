#include "crdt/saved.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "crdt/transfer/pack.h"
#include "tests/crdt/documents.h"

namespace skerry::test {
namespace {

using namespace crdt;
using namespace std::string_literals;

TEST(Saved, KeepsStateConflictsAndHeads) {
  const Document document = with_conflicts();
  const Document loaded = must(load(save(document)));
  EXPECT_EQ(loaded.heads(), document.heads());
  EXPECT_EQ(contents(loaded), contents(document));
  EXPECT_EQ(loaded.get_all("shared"), document.get_all("shared"));
  EXPECT_EQ(loaded.get_all("shared").size(), 2);
}

TEST(Saved, TwoCopiesWriteAsDifferentActors) {
  const std::string saved = save(with_conflicts());
  Document a = must(load(saved));
  Document b = must(load(saved));
  put(a, "a", "1");
  put(b, "b", "2");
  merge_both_ways(a, b);
  EXPECT_EQ(a.get("b"), "2");
  EXPECT_EQ(b.get("a"), "1");
}

TEST(Saved, LoadsInEveryOrderOfActorsWhenOneOnlyDeletesNothing) {
  std::array<std::uint64_t, 3> actors{1, 2, 3};
  do {
    Document a(as_actor(actors[0]));
    Document b(as_actor(actors[1]));
    Document c(as_actor(actors[2]));
    put(a, "k", "a");
    commit(b, {{"missing", std::nullopt}});
    put(c, "k", "c");
    must(b.merge(a));
    must(b.merge(c));
    EXPECT_EQ(must(load(save(b))).get("k"), actors[0] > actors[2] ? "a" : "c");
  } while (std::ranges::next_permutation(actors).found);
}

TEST(Saved, KeepsAChangeThatWaitsForItsParent) {
  Document source;
  const std::string parent = must(source.change(put(source, "a", "1")));
  Document target;
  must(target.apply(must(source.change(put(source, "b", "2")))));
  Document loaded = must(load(save(target)));
  must(loaded.apply(parent));
  EXPECT_EQ(loaded.heads(), source.heads());
}

TEST(Saved, SpansManyPacks) {
  Document document;
  for (int i = 0; i < 120'000; ++i) {
    put(document, "", i % 40'000 == 0 ? std::string(kMaxPackFillBytes, 'x') : "");
  }
  EXPECT_EQ(must(load(save(document))).heads(), document.heads());
}

TEST(Saved, RefusesDamageAndLaterFormats) {
  const std::string saved = save(with_conflicts());
  for (std::size_t i = 0; i < saved.size(); ++i) {
    std::string flipped = saved;
    flipped[i] ^= 0x10;
    ASSERT_FALSE(load(flipped)) << i;
    ASSERT_FALSE(load(saved.substr(0, i))) << i;
  }
  std::string later = saved;
  later["skerry-doc"s.size()] = 3;
  EXPECT_EQ(load(later).error().fault, Fault::kTooNew);
}

// Five rival puts of one key, which together are more than a chunk may hold.
Document with_large_rivals() {
  Document all(as_actor(1));
  for (std::uint64_t actor = 2; actor < 7; ++actor) {
    Document site(as_actor(actor));
    put(site, "model", std::string(std::size_t{14} << 20, static_cast<char>(actor)));
    must(all.merge(site));
  }
  all.compact();
  return all;
}

TEST(Saved, LargeRivalsOfOneKeyAreSavedAndMergedAsState) {
  const Document all = with_large_rivals();
  EXPECT_TRUE(values(must(load(save(all))), "model") == values(all, "model"));
  EXPECT_TRUE(values(all.fork(), "model") == values(all, "model"));
}

TEST(Saved, LargeRivalsThatTheFirstReleaseSavedInOneChunkOpen) {
  const Document all = with_large_rivals();
  Saver saver(all);
  Document loaded;
  Loader loader(loaded);
  while (const std::optional<std::string> piece = saver.next(SIZE_MAX)) {
    must(loader.load(*piece));
  }
  EXPECT_TRUE(values(loaded, "model") == values(all, "model"));
}

}  // namespace
}  // namespace skerry::test
