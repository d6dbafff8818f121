#include <array>
#include <chrono>
#include <deque>

#include "crdt/sync.h"
#include "tests/crdt/documents.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace crdt;

enum class Speech : std::uint8_t { kPlain, kEncoded, kPaced };

// A random tree of documents, whose links misbehave in ways that the seed picks.
class Mesh {
 public:
  Mesh(std::uint64_t seed, Speech speech, bool cuts)
      : random_(seed),
        speech_(speech),
        cuts_(cuts),
        loss_(random_.below(50)),
        duplication_(random_.below(30)),
        reordering_(random_.below(50)),
        filters_lie_(seed % 3 == 0),
        options_{.max_filter_entries = 1 + random_.below(200),
                 .pack_bytes = 1 + random_.below(2000),
                 .window_bytes = (speech == Speech::kPaced ? 128'000 : 1) + random_.below(20'000),
                 .is_paced = speech == Speech::kPaced} {
    if (speech == Speech::kPaced && seed % 2 == 0) {
      options_.relays = [](ActorId) { return true; };
    }
    add_past_writers(random_.percent(30) ? 60 : 0);
    const std::size_t size = 2 + random_.below(4);
    while (documents_.size() < size) {
      documents_.emplace_back(DocumentOptions{.actor = ActorId{documents_.size() + 1},
                                              .max_waiting_bytes = random_.below(20'000)});
      if (random_.percent(70)) {
        must(documents_.back().merge(all_));
      }
    }
    must(documents_.front().merge(all_));
    for (std::size_t i = 1; i < size + random_.below(3); ++i) {
      const std::size_t node = i < size ? i : 1 + random_.below(size - 1);
      links_.push_back({{End{&documents_[node]}, End{&documents_[random_.below(node)]}}});
      reconnect(links_.back());
    }
  }

  void write_and_misbehave() {
    for (int step = 0; step < 400; ++step) {
      write(random_.pick(documents_));
      if (cuts_ && random_.percent(3)) {
        random_.pick(documents_).compact();
      }
      Link& link = random_.pick(links_);
      if (random_.percent(2)) {
        reconnect(link);
      }
      if (random_.percent(speech_ == Speech::kPaced ? 70 : 20)) {
        pass_round(random_.pick(link));
      }
      carry(link);
    }
  }

  int rounds_to_converge(bool with_faults) {
    if (!with_faults) {
      loss_ = reordering_ = 0;
    }
    int rounds = 0;
    for (; !converged() && rounds < 10'000; ++rounds) {
      for (Link& link : links_) {
        pass_round(link[0]);
        pass_round(link[1]);
        for (int turns = 0; carry(link); ++turns) {
          check(turns < 100'000, "a round comes to an end");
        }
      }
    }
    const Contents expected = contents(all_);
    for (const Document& document : documents_) {
      EXPECT_TRUE(document.count({}) == expected.size() &&
                  std::ranges::all_of(expected, [&](const auto& entry) {
                    return document.get_all(entry.first) == all_.get_all(entry.first);
                  }));
    }
    return rounds;
  }

 private:
  struct End {
    Document* document;
    std::unique_ptr<SyncSession> session;
    std::deque<SyncMessage> inbox;
  };
  using Link = std::array<End, 2>;

  void add_past_writers(std::uint64_t count) {
    for (std::uint64_t actor = 100; actor < 100 + count; ++actor) {
      Document writer = all_.fork(as_actor(actor));
      for (int i = 0; i < 4; ++i) {
        write(writer);
      }
    }
  }

  // Some values are small edits of long ones.
  void write(Document& document) {
    const std::string key = random_.bytes(1);
    std::optional<std::string> value = random_.bytes(20);
    if (random_.percent(25)) {
      value.reset();
    } else if (random_.percent(50)) {
      value = std::string(document.get(key).value_or("")) + random_.bytes(100);
      value->replace(random_.below(90), 3, "new");
    }
    if (const std::optional<ChangeId> change = commit(document, {{key, value}})) {
      must(all_.apply(must(document.change(*change))));
    }
  }

  void pass_round(End& end) const {
    if (speech_ == Speech::kPaced) {
      end.session->tick(std::chrono::milliseconds(100), Horizon::of(*end.document));
    } else {
      end.session->start_round();
    }
  }

  void reconnect(Link& link) {
    for (End& end : link) {
      const bool resumes = end.session && speech_ == Speech::kPaced && random_.percent(80);
      BrokenTransfers broken = resumes ? end.session->suspend() : BrokenTransfers();
      end = {end.document, std::make_unique<SyncSession>(*end.document, options_)};
      end.session->resume(std::move(broken));
    }
  }

  bool carry(Link& link) {
    const bool one_way = carry(link[0], link[1]);
    return carry(link[1], link[0]) || one_way;
  }

  bool carry(End& from, End& to) {
    while (std::optional<SyncMessage> message = from.session->poll()) {
      if (auto* summary = std::get_if<FilterSummary>(&message->summary);
          summary != nullptr && filters_lie_) {
        summary->filter.bits = "\xff";
      }
      if (!random_.percent(loss_)) {
        to.inbox.push_back(
            speech_ == Speech::kPlain ? *message : must(SyncMessage::decode(message->encode())));
      }
    }
    if (to.inbox.empty()) {
      return false;
    }
    if (random_.percent(reordering_)) {
      std::swap(to.inbox.front(), random_.pick(to.inbox));
    }
    must(to.session->receive(to.inbox.front()));
    if (!random_.percent(duplication_)) {
      to.inbox.pop_front();
    }
    return true;
  }

  bool converged() const {
    return std::ranges::all_of(
        documents_, [&](const Document& document) { return document.heads() == all_.heads(); });
  }

  Random random_;
  Speech speech_;
  bool cuts_;
  std::size_t loss_;
  std::size_t duplication_;
  std::size_t reordering_;
  bool filters_lie_;
  SyncOptions options_;
  Document all_{as_actor(99)};  // It takes every change, and cuts none.
  std::deque<Document> documents_;
  std::deque<Link> links_;
};

class SyncFaults : public testing::TestWithParam<Speech> {};
INSTANTIATE_TEST_SUITE_P(, SyncFaults,
                         testing::Values(Speech::kPlain, Speech::kEncoded, Speech::kPaced));

TEST_P(SyncFaults, ConvergesInAFewRoundsOnceLossStopsEvenIfFiltersAlwaysSayYes) {
  for (std::uint64_t seed = 0; seed < seeds(120); ++seed) {
    Mesh mesh(seed, GetParam(), false);
    mesh.write_and_misbehave();
    ASSERT_LE(mesh.rounds_to_converge(false), GetParam() == Speech::kPaced ? 100 : 20)
        << "seed " << seed;
  }
}

TEST_P(SyncFaults, ConvergesWhileLossDuplicationAndReorderingGoOn) {
  for (std::uint64_t seed = 1000; seed < 1000 + seeds(60); ++seed) {
    Mesh mesh(seed, GetParam(), false);
    mesh.write_and_misbehave();
    ASSERT_LT(mesh.rounds_to_converge(true), 10'000) << "seed " << seed;
  }
}

TEST_P(SyncFaults, MergesByStateGiveWhatTheChangesWouldHave) {
  for (std::uint64_t seed = 2000; seed < 2000 + seeds(120); ++seed) {
    SCOPED_TRACE(seed);
    Mesh mesh(seed, GetParam(), true);
    mesh.write_and_misbehave();
    ASSERT_LT(mesh.rounds_to_converge(false), 300);
  }
}

}  // namespace
}  // namespace skerry::test
