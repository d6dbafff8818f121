// libFuzzer's entry, for each decoder of ours. FUZZ names the one to run; see `./dev fuzz`.

#include <spdlog/spdlog.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cstdlib>
#include <map>

#include "crdt/opened_document.h"
#include "crdt/transfer/pack.h"
#include "kv/kubernetes/rights.h"
#include "kv/kubernetes/shape.h"
#include "net/capnp/frames.h"
#include "net/peer/peer_message.h"
#include "rpc/cli/commands/key_file.h"
#include "rpc/cli/common/duration.h"
#include "rpc/server/server.h"
#include "tests/kv/test_store.h"
#include "tests/sim/network.h"

namespace skerry::test {
namespace {

void read_all(const crdt::Document& document) {
  document.present().scan(
      {}, [&](std::string_view key, std::string_view) { return !document.get_all(key).empty(); });
  std::ignore = crdt::load(crdt::save(document));
}

// The input is a list of sized items. Each is a change, a pack, a piece or a part of a state.
void engine(std::string_view bytes) {
  crdt::Document document({.actor = crdt::ActorId{1}});
  crdt::Loader loader(document);
  std::optional<crdt::StateReceiver> receiver;
  for (ByteReader in(bytes); !in.empty();) {
    const std::uint8_t kind = in.byte();
    const std::string_view item = in.sized();
    if (crdt::Change change; kind % 5 == 0 && decode(item, change)) {
      ByteWriter again;
      encode(change, again);
      check(again.view() == item, "a change has one spelling");
      std::ignore = document.apply(item);
    } else if (kind % 5 == 1) {
      std::ignore = crdt::Unpacked::from(item);
    } else if (kind % 5 == 2 && !receiver) {
      std::ignore = loader.load(item);
    } else if (kind % 5 == 3) {
      if (!(receiver ? *receiver : receiver.emplace(document)).receive(item) || receiver->done()) {
        receiver.reset();
      }
    } else if (kind % 5 == 4) {
      document.compact();
    }
  }
  read_all(document);
}

// The input is a saved document without its check, which is added in both its forms.
void saved(std::string_view bytes) {
  const XXH128_hash_t sum = XXH3_128bits(bytes.data(), bytes.size());
  for (const std::string& ending : {std::string(crdt::Hash::of(bytes).view()),
                                    kv::word_bytes(sum.low64) + kv::word_bytes(sum.high64)}) {
    const std::string file = std::string(bytes) + ending;
    const crdt::DocumentOptions options{.actor = crdt::ActorId{0xfedcba9876543210}};
    const Result<crdt::Document> loaded = crdt::load(file, options);
    Result<crdt::OpenedDocument> opened = crdt::open_saved(file, options);
    check(opened || !loaded, "what loads also opens");
    if (opened) {
      crdt::Transaction transaction = opened->begin();
      transaction.put("tide", opened->get("tide").value_or(""));
      check(bool{transaction.commit()}, "an opened document takes a write");
      const Result<crdt::Document*> whole = opened->whole();
      check(loaded || !whole, "opening accepts no more than loading");
      read_all(whole ? **whole : opened->as_it_is());
    }
  }
}

// Two documents write, cut and sync, and the input says what happens to each message on its way.
void messages(std::string_view bytes) {
  std::array documents{crdt::Document({.actor = crdt::ActorId{1}}),
                       crdt::Document({.actor = crdt::ActorId{2}})};
  const crdt::SyncOptions options{.pack_bytes = 600, .is_paced = true};
  std::array sessions{crdt::SyncSession(documents[0], options),
                      crdt::SyncSession(documents[1], options)};
  for (ByteReader in(bytes); !in.empty();) {
    const std::uint8_t kind = in.byte();
    crdt::Document& document = documents[kind % 2];
    crdt::SyncSession& session = sessions[kind % 2];
    if (const unsigned step = kind / 2U % 4; step == 0) {
      crdt::Transaction writes = document.begin();
      for (unsigned key = in.byte(), left = kind / 8U; left > 0; --left, ++key) {
        const std::string name = std::to_string(key);
        key % 7 == left ? writes.erase(name)
                        : writes.put(name, std::string(key, 'v') + std::to_string(kind));
      }
      std::ignore = writes.commit();
    } else if (step == 1) {
      document.compact();
    } else {
      session.tick(kv::Duration(100), crdt::Horizon::of(document));
      std::string sent = session.poll().value_or(crdt::SyncMessage()).encode();
      if (step == 3) {
        const std::size_t at = in.varint() % sent.size();
        sent.replace(at, in.byte() % 4, in.sized());
      }
      if (const Result<crdt::SyncMessage> message = crdt::SyncMessage::decode(sent)) {
        std::ignore = sessions[1 - kind % 2].receive(*message);
      }
    }
  }
  std::ranges::for_each(documents, read_all);
}

// A peer puts whatever it likes in any register, and the store must still answer.
void registers(std::string_view bytes) {
  ByteReader in(bytes);
  TestStore store(
      0, typed({{"j", "json"}, {"c", "counter"}, {"g", "delete-wins"}, {"o", "kubernetes"}},
               in.byte() % 2 == 0 ? kv::ModelKind::kDismerge : kv::ModelKind::kMergeable));
  std::array peers{crdt::Document({.actor = crdt::ActorId{7}}),
                   crdt::Document({.actor = crdt::ActorId{8}})};
  while (!in.empty()) {
    const std::uint8_t kind = in.byte();
    const std::string name(in.sized());
    const std::string value(in.sized());
    crdt::Document& peer = peers[kind % 2];
    if (kind % 16 < 8) {
      crdt::Transaction writes = peer.begin();
      kind % 16 < 6 ? writes.put(name, value) : writes.erase(name);
      std::ignore = writes.commit();
      std::ignore = store.document().merge(peer);
    } else if (kind % 16 < 14) {
      store.submit(put(name, value));
    } else {
      std::ignore = store.compact(store->header().revision);
    }
    store.pass(kv::Duration(100));
    std::ignore = store.attempt({kv::RangeRequest{.with_hashes = true}});
  }
  std::ignore = store.ask<kv::Page<kv::Write>>(store->history_queries(),
                                               &kv::HistoryQueries::conflicts, kv::KeyRange(), 0U);
  std::ignore = store.ask<kv::Page<kv::Change>>(store->history_queries(), &kv::HistoryQueries::log,
                                                std::nullopt, 0U);
  std::ignore = store->members().all();
  std::ignore =
      store.ask<std::uint64_t>(store->reverts(), &kv::Reverts::revert, store.heads().front(), true);
  if (auto watch =
          store->watch({}, {.start = store->header().revision - 8, .want_previous = true}, [] {})) {
    drain(**watch);
  }
  store.checkpoint();
  // Data that claims a later format is refused.
  if (kv::format_in(store.document()) <= kv::Format::kNewest) {
    store.restart();
  }
}

// As a whole log file, as a record with a good checksum, and as a backup.
void files(std::string_view bytes) {
  for (const bool framed : {false, true}) {
    SimulatedDisk disk;
    const auto open = [&] {
      return must(persist::open_generations(disk.open(),
                                            persist::log_format(1, [](const std::string&) {})));
    };
    {
      const auto log = open();
      must(log->replay([](std::string_view) { return Status(); }));
      must(log->append(bytes.empty() ? " " : bytes));
    }
    disk.bytes_of("changes-1.log").replace(framed ? 0 : 32, 0, framed ? "" : bytes);
    std::ignore =
        kv::Store::open(*open(), [] { return Error{}; },
                        {crdt::ActorId{1}, std::chrono::steady_clock::now, std::mt19937_64()});
  }
  const std::string body = "skerry-backup" + std::string(bytes);
  std::ignore = kv::Backup::read(body + std::string(crdt::Hash::of(body).view()),
                                 [](std::string_view) { return Status(); });
}

void text(std::string_view bytes) {
  if (const Result<kv::Node> node = kv::Node::from_json(bytes)) {
    check(must(kv::Node::from_json(node->to_json())) == *node, "JSON reads back as it was written");
    const auto shape = kv::kubernetes::Shape::of("", bytes);
    check(!shape || kv::kubernetes::is_about_rights(*node) ||
              kv::kubernetes::object_from(shape->tree) == *node,
          "an object's parts add up to it");
  }
  std::ignore = cli::KeyFile::parse(bytes);
  std::ignore = cli::parse_duration(bytes);
  std::ignore = net::Address::parse(bytes);
  std::ignore = crdt::HashPrefix::parse(bytes);
}

struct Deaf : net::Connection::Handler {
  std::size_t on_data(std::string_view bytes) override { return bytes.size(); }
  void on_closed(const std::string& /*reason*/) override {}
};

// A whole server on the simulated network, with the bytes sent to one of its ports.
void serve(std::string_view bytes, const std::string& port) {
  Random random(1);
  Network network(random);
  const auto loop = network.make_loop("node");
  const auto first_identity = [] {
    return kv::Identity::found("fuzz", {{{}, "a"}, {{}, "b"}}, "a", kv::ModelKind::kDismerge, 1);
  };
  const auto server = must(rpc::Server::start(*loop, {.persister = rpc::PersisterKind::kMemory,
                                                      .client_listen = {{"clients", 1}},
                                                      .node = {.first_identity = first_identity,
                                                               .name = "a",
                                                               .peer_listen = {{"peers", 1}},
                                                               .settings = {.bcrypt_cost = 4}}}));
  Deaf deaf;
  const auto connection = loop->dial({port, 1});
  connection->start(deaf);
  if (const kv::Identity& own = server->node().store().identity(); port == "peers") {
    net::write_preface(*connection);
    // The first byte picks the framing.
    const kv::Format format = bytes.starts_with('\1') ? kv::Format::kFirst : kv::Format::kNewest;
    bytes.remove_prefix(std::min<std::size_t>(bytes.size(), 1));
    net::write_peer_message(net::Hello{.cluster = own.cluster,
                                       .member = own.founders[1].id,
                                       .name = "b",
                                       .takes_news = true,
                                       .format = format},
                            *connection);
  }
  connection->write(bytes);
  network.run_for(net::Duration(120));
}

}  // namespace
}  // namespace skerry::test

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace skerry::test;
  static const std::map<std::string, std::function<void(std::string_view)>> fuzzers{
      {"engine", engine},
      {"saved", saved},
      {"sync", messages},
      {"registers", registers},
      {"files", files},
      {"text", text},
      {"clients", [](std::string_view bytes) { serve(bytes, "clients"); }},
      {"peers", [](std::string_view bytes) { serve(bytes, "peers"); }}};
  static const char* const name = std::getenv("FUZZ");
  static const auto& chosen = fuzzers.at(name != nullptr ? name : "engine");
  spdlog::set_level(spdlog::level::off);
  chosen({reinterpret_cast<const char*>(data), size});
  return 0;
}
