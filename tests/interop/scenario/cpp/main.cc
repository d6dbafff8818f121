// The scenario of ../README.md with libcapnp-rpc. Its argument is a node's client address.

#include <capnp/rpc-twoparty.h>
#include <kj/async-io.h>

#include <algorithm>
#include <iostream>
#include <ranges>
#include <string>
#include <utility>
#include <vector>

#include "flight.h"

namespace {

using std::to_string;

void report(const char* step) {
  std::cout << step << ' ' << std::exchange(plain_calls, 0) << std::endl;
  KJ_ASSERT(std::cin.get() == '\n');
}

void mix(Store& store, int first, int end, kj::WaitScope& scope) {
  Flight flight;
  for (int i = first; i < end; ++i) {
    flight.put(store, "mixed", to_string(i));
    if (i % 5 == 0) {
      flight.get(store, "mixed", to_string(i));
    }
    switch (i % 50) {
      case 7:
        flight.swap(store, "mixed", to_string(i), "swapped");
        break;
      case 14:
        flight.other(store.headsRequest().send());
        break;
      case 21:
        flight.put_and_get(store, "mixed", "batched");
        break;
      case 28:
        flight.other(store.statusRequest().send());
        break;
      case 33:
        flight.increment(store, "counter", i / 50 + 1);
        break;
      case 38: {
        auto grant = store.grantLeaseRequest();
        grant.setSeconds(600);
        grant.setId(i);
        flight.other(grant.send());
        flight.put(store, "leased", "", "put", i);
        break;
      }
      case 44:
        flight.remove(store, "mixed");
        break;
    }
  }
  flight.land(scope);
}

auto open_watch(Store& store, const std::string& key) {
  auto request = store.watchRequest();
  request.initKeys().setKey(bytes(key));
  return request.send();
}

void expect_events(api::Watch::Client watch, int first, int end, kj::WaitScope& scope) {
  std::vector<int> values;
  while (values.empty() || values.back() != end - 1) {
    const auto reply = watch.nextRequest().send().wait(scope);
    KJ_ASSERT(reply.isEvents() && reply.getEvents().size() > 0);
    for (const auto event : reply.getEvents()) {
      values.push_back(std::stoi(text(event.getKv().getValue())));
    }
  }
  // A watch begins at what is on disk, so it may also see puts that were sent before it.
  KJ_ASSERT(std::ranges::equal(values, std::views::iota(std::min(first, values[0]), end)),
            kj::strArray(values, " "));
}

auto send_put(Store store, const std::string& key) {
  auto request = store.putRequest();
  request.setKey(bytes(key));
  ++plain_calls;
  return request.send();
}

void drop(auto /*promise*/) {}

void cancel(Store& store, kj::WaitScope& scope) {
  auto watch = open_watch(store, "quiet").wait(scope).getWatch();
  Flight flight;
  for (int i = 0; i < 50; ++i) {
    drop(send_put(store, "dropped"));
    if (i % 10 == 0) {
      drop(watch.nextRequest().send());
    }
    flight.put(store, "kept", to_string(i));
    flight.get(store, "kept", to_string(i));
    // Later calls then reuse the ids of the cancelled ones.
    if (i % 10 == 9) {
      flight.land(scope);
    }
  }
  for (int i = 0; i < 5; ++i) {
    flight.put(store, "quiet", to_string(i));
  }
  flight.land(scope);
  expect_events(watch, 0, 5, scope);
}

void watch_among_puts(Store& store, kj::WaitScope& scope) {
  Flight flight;
  api::Watch::Client watch = nullptr;
  for (int i = 0; i < 200; ++i) {
    if (i == 50) {
      watch = open_watch(store, "watched").getWatch();
    }
    flight.put(store, "watched", to_string(i));
  }
  expect_events(watch, 50, 200, scope);
  flight.land(scope);
}

auto log_in(Store& store, const std::string& user, const std::string& password) {
  auto request = store.loginRequest();
  request.setUser(user);
  request.setPassword(password);
  return request.send();
}

void use_rights(Flight& flight, Store store, const std::string& user, int i) {
  const std::string other = user == "alice" ? "bob" : "alice";
  flight.put(store, user + "/key", to_string(i));
  flight.put(store, other + "/key", "trespass", "denied");
  flight.get(store, user + "/key", to_string(i));
  flight.get(store, other + "/key", "denied");
}

void interleave_users(Store& store, kj::WaitScope& scope) {
  auto alice_login = log_in(store, "alice", "alice-password");
  auto bob_login = log_in(store, "bob", "bob-password");
  // Either login may end first, so until then only each user's own calls have an order.
  Flight flight;
  Flight bob_flight;
  for (int i = 0; i < 3; ++i) {
    use_rights(flight, alice_login.getStore(), "alice", i);
    use_rights(bob_flight, bob_login.getStore(), "bob", i);
  }
  flight.land(scope);
  bob_flight.land(scope);

  Store alice = alice_login.wait(scope).getStore();
  Store bob = bob_login.wait(scope).getStore();
  for (int i = 3; i < 50; ++i) {
    use_rights(flight, alice, "alice", i);
    use_rights(flight, bob, "bob", i);
    flight.put(store, "alice/key", "trespass", "unauthenticated");
  }
  flight.land(scope);
}

void visit(Store& store, const std::string& user, kj::WaitScope& scope) {
  Store own = log_in(store, user, user + "-password").wait(scope).getStore();
  Flight flight;
  for (int i = 0; i < 20; ++i) {
    use_rights(flight, own, user, i);
  }
  flight.land(scope);
}

void fail_to_log_in(Store& store, kj::WaitScope& scope) {
  auto login = log_in(store, "alice", "wrong");
  std::vector<capnp::RemotePromise<api::Reply>> puts;
  for (int i = 0; i < 3; ++i) {
    puts.push_back(send_put(login.getStore(), "alice/key"));
  }
  for (auto& put : puts) {
    KJ_ASSERT(kj::runCatchingExceptions([&] { put.wait(scope); }) != nullptr);
  }
  KJ_ASSERT(login.wait(scope).getError().getCode() == api::Error::Code::UNAUTHENTICATED);
  visit(store, "bob", scope);
}

}  // namespace

int main(int argc, char** argv) {
  KJ_REQUIRE(argc == 2, "give HOST:PORT");
  kj::AsyncIoContext io = kj::setupAsyncIo();
  kj::WaitScope& scope = io.waitScope;
  auto socket = io.provider->getNetwork().parseAddress(argv[1]).wait(scope)->connect().wait(scope);
  capnp::TwoPartyClient client(*socket);
  Store store = client.bootstrap().castAs<api::Store>();

  mix(store, 0, 50, scope);
  report("bootstrap");
  mix(store, 50, 450, scope);
  report("pipelining");
  cancel(store, scope);
  report("cancelling");
  watch_among_puts(store, scope);
  report("watching");
  interleave_users(store, scope);
  report("logins");
  for (const char* user : {"bob", "alice", "bob", "alice"}) {
    visit(store, user, scope);
  }
  report("relogins");
  fail_to_log_in(store, scope);
  report("failed-login");
}
