// Slow links for the cluster experiments: `relay DELAY_MS PORT...` prints a port that leads to
// each. It then obeys the lines "cut" and "heal", and ends with its input.

#include <iostream>
#include <vector>

#include "net/io/loop_thread.h"
#include "net/io/proxy.h"

int main(int argc, char** argv) {
  using namespace skerry::net;
  LoopThread thread;
  std::vector<std::unique_ptr<Proxy>> proxies;
  thread.run([&] {
    for (int i = 2; i < argc; ++i) {
      Proxy& proxy = *proxies.emplace_back(*Proxy::open(thread.loop()));
      proxy.delay(Duration(std::atoi(argv[1])));
      proxy.forward_to({"127.0.0.1", static_cast<std::uint16_t>(std::atoi(argv[i]))});
      std::cout << proxy.address().port << std::endl;
    }
  });
  for (std::string line; std::getline(std::cin, line);) {
    thread.run([&] {
      for (const std::unique_ptr<Proxy>& proxy : proxies) {
        line == "cut" ? proxy->cut() : proxy->heal();
      }
    });
  }
  thread.run([&] { proxies.clear(); });
}
