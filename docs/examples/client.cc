// Says that this site is up for as long as it runs, and hears its own word. Give it a client URL.

#include <skerry/client.h>

#include <iostream>

int fail(const skerry::Client::Failure& failure) {
  std::cerr << failure.message << '\n';
  return 1;
}

int main(int argc, char** argv) {
  auto client = skerry::Client::connect({.endpoints = {argc > 1 ? argv[1] : "localhost:2379"}});
  if (!client) {
    return fail(client.error());
  }
  const auto before = client->heads();
  const auto lease = before ? client->hold_lease(10) : before.error();
  const auto written = lease ? client->put("sites/harbour", "up", lease->id) : lease.error();
  if (!written) {
    return fail(written.error());
  }

  // Many calls can be in flight, and take effect in order.
  auto first = client->send({skerry::kv::PutRequest{"tide", "low"}});
  auto second = client->send({skerry::kv::PutRequest{"tide", "high"}});
  for (const auto& answer : {first.get(), second.get()}) {
    if (!answer) {
      return fail(answer.error());
    }
  }

  const skerry::kv::WatchRequest since{.range = skerry::kv::KeyRange::prefixed("sites/"),
                                       .from = before->heads};
  const auto watched = client->watch(since, [](const skerry::Client::Events& batch) {
    std::cout << batch.events[0].kv.key << " is " << batch.events[0].kv.value << '\n';
    return false;
  });
  return watched ? 0 : fail(watched.error());
}
