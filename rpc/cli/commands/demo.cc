#include <fmt/core.h>
#include <spdlog/spdlog.h>

#include <array>
#include <chrono>
#include <cstddef>
#include <iostream>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "net/io/loop_thread.h"
#include "net/io/proxy.h"
#include "rpc/capnp/client/client.h"
#include "rpc/cli/common/program.h"
#include "rpc/cli/common/short_names.h"
#include "rpc/server/server.h"

namespace skerry::cli {
namespace {

// A node on its own thread, which peers reach through a proxy, and a client of it.
class Site {
 public:
  explicit Site(std::string name)
      : name_(std::move(name)),
        proxy_(need(thread_.run([this] { return net::Proxy::open(thread_.loop()); }))) {}

  ~Site() {
    client_.reset();
    thread_.run([this] {
      server_.reset();
      proxy_.reset();
    });
  }

  const std::string& name() const { return name_; }
  kv::Member member() const { return {{}, name_, {proxy_->address().url()}}; }

  void start(const std::vector<kv::Member>& founders, const std::vector<std::string>& dials) {
    const net::Address any_port{"127.0.0.1", 0};
    const auto first_identity = [&] {
      return kv::Identity::found("demo", founders, name_, kv::ModelKind::kDismerge,
                                 net::secure_random());
    };
    const rpc::ServerOptions options{.persister = rpc::PersisterKind::kMemory,
                                     .client_listen = {any_port},
                                     .node = {.first_identity = first_identity,
                                              .name = name_,
                                              .peer_listen = {any_port},
                                              .replication = {.sync_peers = dials}}};
    const net::Address address = thread_.run([&] {
      server_ = need(rpc::Server::start(thread_.loop(), options));
      proxy_->forward_to(server_->node().peer_addresses().front());
      return server_->client_addresses().front();
    });
    client_ = std::make_unique<Client>(need(Client::connect({{address.url()}})));
    std::cout << fmt::format("  {:<10}{}\n", name_, address.url());
  }

  void cut() {
    thread_.run([this] { proxy_->cut(); });
  }
  void heal() {
    thread_.run([this] { proxy_->heal(); });
  }

  void put(const std::string& key, const std::string& value) {
    need(client_->call({kv::PutRequest{key, value}}));
    std::cout << fmt::format("  {:<10}put {} = {}\n", name_, key, value);
  }

  void erase(const std::string& key) {
    need(client_->call({kv::DeleteRequest{kv::KeyRange::only(key)}}));
    std::cout << fmt::format("  {:<10}del {}\n", name_, key);
  }

  crdt::Heads heads() { return need(client_->status()).header.heads; }

  std::vector<kv::KeyValue> contents() {
    return std::get<kv::RangeResponse>(need(client_->call({kv::RangeRequest{}})).response.result)
        .kvs;
  }

 private:
  std::string name_;
  net::LoopThread thread_;
  std::unique_ptr<net::Proxy> proxy_;
  std::unique_ptr<rpc::Server> server_;
  std::unique_ptr<Client> client_;
};

using Sites = std::array<Site, 3>;

void await_agreement(Site& a, Site& b) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(20);
  while (a.heads() != b.heads()) {
    if (std::chrono::steady_clock::now() > deadline) {
      throw std::runtime_error(a.name() + " and " + b.name() + " did not come to agree");
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
}

void show(Sites& sites) {
  using Row = std::array<std::string, std::tuple_size_v<Sites>>;
  const auto print = [](const std::string& label, const Row& row) {
    std::cout << fmt::format("  {:<10}{:<20}{:<20}{}\n", label, row[0], row[1], row[2]);
  };
  Row names;
  Row heads;
  ShortNames changes;
  std::map<std::string, Row> keys;
  for (std::size_t i = 0; i < sites.size(); ++i) {
    names[i] = sites[i].name();
    heads[i] = changes.of(sites[i].heads());
    for (const kv::KeyValue& kv : sites[i].contents()) {
      keys.try_emplace(kv.key, Row{"-", "-", "-"}).first->second[i] = kv.value;
    }
  }
  std::cout << '\n';
  print("", names);
  for (const auto& [key, row] : keys) {
    print(key, row);
  }
  print("(heads)", heads);
  std::cout << '\n';
}

void play() {
  Sites sites{Site("harbour"), Site("town"), Site("island")};
  auto& [harbour, town, island] = sites;
  const std::vector founders{harbour.member(), town.member(), island.member()};

  std::cout << "Three nodes start, and one of them takes some writes.\n";
  // The island dials nobody, so its own proxy carries all its links.
  harbour.start(founders, {"town", "island"});
  town.start(founders, {"island"});
  island.start(founders, {});
  harbour.put("ferry", "09:00");
  harbour.put("beacon", "lit");
  harbour.put("mooring", "free");
  await_agreement(harbour, town);
  await_agreement(harbour, island);
  show(sites);

  std::cout << "The island is cut off. Both sides go on writing.\n";
  island.cut();
  harbour.put("ferry", "10:30");
  harbour.erase("beacon");
  harbour.erase("mooring");
  town.put("market", "open");
  island.put("weather", "gale");
  island.put("beacon", "flashing");
  island.put("ferry", "cancelled");
  await_agreement(harbour, town);
  show(sites);

  std::cout << "The link heals, and the nodes merge.\n";
  island.heal();
  await_agreement(harbour, island);
  await_agreement(town, island);
  show(sites);
  std::cout << "  ferry     Both sides put it. Every node picks the same winner.\n"
               "  beacon    A put outlives a delete that had not seen it.\n"
               "  mooring   A delete that nothing raced with holds everywhere.\n";
}

}  // namespace

void add_demo_command(Program& program) {
  program.command(program.root(), "demo",
                  "Start three nodes, cut one off, write on both sides, and watch them merge", [] {
                    spdlog::set_level(spdlog::level::err);
                    play();
                    return Exit::kOk;
                  });
}

}  // namespace skerry::cli
