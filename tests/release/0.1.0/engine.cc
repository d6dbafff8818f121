// Uses every name that docs/engine.md made public in this release. Frozen: see ../README.md.

#include <skerry/crdt.h>

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <optional>
#include <set>
#include <source_location>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

namespace {

namespace crdt = skerry::crdt;
using crdt::ActorId;
using crdt::ChangeId;
using crdt::Document;
using crdt::Hash;
using crdt::Heads;
using crdt::KeyRange;
using skerry::Fault;

template <typename Condition>
void expect(const Condition& holds, std::source_location at = std::source_location::current()) {
  if (!holds) {
    std::cerr << at.file_name() << ':' << at.line() << ": this no longer holds\n";
    std::exit(1);
  }
}

ChangeId put(Document& document, std::string_view key, std::string_view value) {
  crdt::Transaction transaction = document.begin();
  transaction.put(key, value);
  const skerry::Result<std::optional<ChangeId>> made = transaction.commit();
  expect(made && *made);
  return **made;
}

template <typename Readable>
std::string listing(const Readable& readable, const KeyRange& range, int most = 100) {
  std::string text;
  readable.scan(range, [&](std::string_view key, std::string_view value) {
    text.append(key).append("=").append(value).append(" ");
    return --most > 0;
  });
  return text;
}

void results() {
  skerry::Result<std::string> good = "value";
  expect(good && *good == "value" && good->size() == 5 && good.status());
  expect(*std::as_const(good) == "value" && std::as_const(good)->size() == 5);
  expect(*std::move(good) == "value");

  const skerry::Result<int> bad = skerry::Error{.fault = Fault::kFull, .message = "no room"};
  const skerry::Status status = bad.status();
  expect(!bad && bad.error().fault == Fault::kFull);
  expect(!status && status.error().message == "no room");
  expect(skerry::Status{});

  const skerry::Result<int, std::string> own = std::string("of another type");
  expect(!own && own.error() == "of another type");

  const std::set faults{Fault::kInvalid, Fault::kTooLarge, Fault::kDamaged,
                        Fault::kTooNew,  Fault::kSystem,   Fault::kFull};
  expect(faults.size() == 6);
}

void hashes() {
  const Hash hash = Hash::of("abc");
  expect(hash.hex() == "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
  expect(Hash::kBytes == 32 && hash.view().size() == 32 && hash.bytes[0] == 0xba);
  expect(Hash::from_bytes(hash.view()) == hash && !Hash::from_bytes("short"));
  expect(Hash{} < hash && hash.word(0) != hash.word(3));
  expect(hash_value(hash) == hash_value(Hash::of("abc")));
  Hash twice = hash;
  twice ^= hash;
  expect(twice == Hash{});

  const crdt::Stamp early{.time = 1, .actor = ActorId{9}};
  const crdt::Stamp late{.time = 2, .actor = ActorId{1}};
  expect(early < late && early != late && static_cast<std::uint64_t>(early.actor) == 9);
  const ChangeId id{.hash = hash, .stamp = early};
  expect(id == ChangeId{hash, early} && id < ChangeId{hash, late});
}

void ranges() {
  const KeyRange span{.begin = "b", .end = "d"};
  expect(span.contains("b") && span.contains("c") && !span.contains("d"));
  expect(!span.empty() && KeyRange{"b", "b"}.empty());
  expect(KeyRange::only("b").is_one_key() && !span.is_one_key());
  expect(KeyRange::prefixed("b") == KeyRange{"b", "c"});
  expect(KeyRange{}.begin.empty() && !KeyRange{}.end && KeyRange{}.contains("\xff"));
}

void transactions() {
  Document document(crdt::DocumentOptions{.actor = ActorId{7}});
  expect(document.actor() == ActorId{7} && Document().actor() != Document().actor());
  put(document, "a", "1");

  crdt::Transaction begun = document.begin();
  begun.put("b", "2");
  crdt::Transaction moved = std::move(begun);
  moved.put("c", "3");
  moved.erase("a");
  expect(moved.get("b") == "2" && !moved.get("a") && !document.get("b"));
  const auto made = moved.commit();
  expect(made && *made && (*made)->stamp == crdt::Stamp{2, ActorId{7}});
  expect(document.heads() == Heads{**made});

  crdt::Transaction undone = document.begin();
  undone.put("d", "4");
  undone.rollback();
  document.begin().put("e", "5");
  crdt::Transaction idle = document.begin();
  idle.erase("absent");
  const auto nothing = idle.commit();
  expect(nothing && !*nothing && document.heads() == Heads{**made});

  const std::optional<std::string_view> value = document.get("b");
  expect(value == "2" && !document.get("a"));
  expect(listing(document, {}) == "b=2 c=3 " && listing(document, {}, 1) == "b=2 ");
  expect(document.count({}) == 2 && document.count(KeyRange::only("c")) == 1);
}

void history() {
  Document harbour({.actor = ActorId{1}});
  const ChangeId first = put(harbour, "ferry", "08:00");
  Document island = harbour.fork({.actor = ActorId{2}});
  expect(harbour.fork().actor() != harbour.actor());
  const ChangeId ours = put(harbour, "ferry", "09:00");
  const ChangeId theirs = put(island, "ferry", "10:30");
  expect(!harbour.contains(theirs) && !harbour.at({theirs}) && !harbour.change(theirs));

  const skerry::Status merged = harbour.merge(island);
  expect(merged && harbour.contains(theirs));
  const Heads heads = harbour.heads();
  expect(heads.size() == 2 && heads[0] < heads[1] && std::ranges::count(heads, ours) == 1);
  const std::vector<crdt::Value> rivals = harbour.get_all("ferry");
  expect(rivals.size() == 2 && rivals[0].bytes == "10:30" && rivals[0].change == theirs);
  expect(rivals[1] == crdt::Value{"09:00", ours});

  expect(*harbour.includes({ours}, first) && !*harbour.includes({ours}, theirs));
  expect(*harbour.find(ours.hash.hex().substr(0, 12)) == ours);
  expect(harbour.find("not hex").error().fault == Fault::kInvalid);
  {
    const skerry::Result<crdt::Snapshot> then = harbour.at({first});
    put(harbour, "tide", "high");
    const std::optional<std::string> value = then->get("ferry");
    expect(value == "08:00" && listing(*then, {}) == "ferry=08:00 ");
    expect(then->get_all("ferry") == std::vector<crdt::Value>{{"08:00", first}});
  }

  const Heads before = harbour.heads();
  harbour.compact();
  expect(harbour.heads() == before && harbour.get_all("ferry") == rivals);
  expect(!harbour.change(first) && !harbour.at({first}));
  expect(island.merge(harbour) && island.heads() == before && island.get("tide") == "high");
}

void changes_as_bytes() {
  Document source;
  const ChangeId first = put(source, "k", "1");
  const ChangeId second = put(source, "k", "2");
  const std::string parent = source.change(first).value();
  const std::string child = source.change(second).value();
  expect(Hash::of(parent) == first.hash);

  Document copy({.max_waiting_bytes = 1 << 20});
  expect(*copy.apply(child) == Document::Arrival::kWaiting && !copy.get("k"));
  expect(*copy.apply(parent) == Document::Arrival::kApplied && copy.get("k") == "2");
  expect(*copy.apply({second.hash, child}) == Document::Arrival::kKnown);
  expect(!copy.apply(parent.substr(0, 3)) && copy.heads() == source.heads());
}

void saving() {
  Document document;
  put(document, "cut", "1");
  document.compact();
  put(document, "kept", "2");
  std::string saved = crdt::save(document);

  const skerry::Result<Document> loaded = crdt::load(saved);
  expect(loaded && loaded->heads() == document.heads() && loaded->actor() != document.actor());
  expect(listing(*loaded, {}) == "cut=1 kept=2 ");
  expect(crdt::load(saved, {.actor = ActorId{5}})->actor() == ActorId{5});
  saved.back() = static_cast<char>(~saved.back());
  expect(crdt::load(saved).error().fault == Fault::kDamaged);
}

// A link of one's own has to read and write each field. It starts from a copy here, so that a later
// release may add more.
crdt::SyncMessage carried(const crdt::SyncMessage& sent) {
  crdt::SyncMessage message = sent;
  message.number = std::uint64_t{sent.number};
  message.seen = std::uint64_t{sent.seen};
  message.heads = Heads(sent.heads.begin(), sent.heads.end());
  if (const auto* const by_filter = std::get_if<1>(&sent.summary)) {
    auto& summary = std::get<1>(message.summary);
    summary.shared = Heads(by_filter->shared);
    summary.filter.bits = std::string(by_filter->filter.bits);
    summary.filter.probes = std::uint8_t{by_filter->filter.probes};
    summary.filter.salt = std::uint64_t{by_filter->filter.salt};
  } else if (const auto* const by_clock = std::get_if<2>(&sent.summary)) {
    std::get<2>(message.summary).tips = std::vector<crdt::Stamp>(by_clock->tips);
  }
  message.wanted = std::vector<ChangeId>(sent.wanted);
  message.pack = std::string(sent.pack);
  message.offers_state = bool{sent.offers_state};
  message.wanted_part = {.transfer = sent.wanted_part.transfer, .part = sent.wanted_part.part};
  message.part = {.transfer = sent.part.transfer, .part = sent.part.part};
  message.state = std::string(sent.state);
  return message;
}

void carry(crdt::SyncSession& from, crdt::SyncSession& to) {
  from.start_round();
  while (const std::optional<crdt::SyncMessage> message = from.poll()) {
    expect(message->number > 0);
    const skerry::Status received = to.receive(carried(*message));
    expect(received);
  }
}

void syncing(bool after_compaction) {
  Document harbour;
  Document island;
  put(harbour, "ferry", "09:00");
  put(harbour, "port", "open");
  put(island, "tide", "high");
  if (after_compaction) {
    harbour.compact();
  }
  const crdt::SyncOptions options{.filter = {.bits_per_entry = 12, .probes = 8},
                                  .max_filter_entries = 1024,
                                  .pack_bytes = 4096,
                                  .window_bytes = 65536};
  crdt::SyncSession to_island(harbour, options);
  crdt::SyncSession to_harbour(island);
  expect(to_island.peer_heads().empty());
  for (int round = 0; round < 100; ++round) {
    carry(to_island, to_harbour);
    carry(to_harbour, to_island);
  }
  expect(harbour.heads() == island.heads() && to_island.peer_heads() == island.heads());
  expect(listing(island, {}) == "ferry=09:00 port=open tide=high ");
  expect(listing(harbour, {}) == listing(island, {}));
  [[maybe_unused]] const auto& clock = to_island.peer_clock();
  to_island.start_round();
  expect(to_island.poll(crdt::Horizon::of(harbour)).value().heads == harbour.heads());
}

}  // namespace

int main() {
  results();
  hashes();
  ranges();
  transactions();
  history();
  changes_as_bytes();
  saving();
  syncing(false);
  syncing(true);
}
