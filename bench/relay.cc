// Slow links for the cluster experiments: `relay DELAY_MS PORT...` prints a port that leads to
// each. It then obeys these lines, answers each with the bytes that it has passed on so far, and
// ends with its input:
//
//   cut | heal | limit BYTES_A_SECOND | flap UP_MS DOWN_MS | count

#include <cstdint>
#include <iostream>
#include <sstream>
#include <string>
#include <vector>

#include "net/io/loop_thread.h"
#include "net/io/proxy.h"

namespace {

using namespace skerry::net;

// False if it is no command.
bool obey(const std::string& line, Proxy& proxy) {
  std::istringstream words(line);
  std::string command;
  std::uint32_t first = 0;
  std::uint32_t second = 0;
  words >> command;
  if (command == "cut") {
    proxy.cut();
  } else if (command == "heal") {
    proxy.heal();
  } else if (command == "limit" && words >> first) {
    proxy.limit(first);
  } else if (command == "flap" && words >> first >> second) {
    proxy.flap(Duration(first), Duration(second));
  } else {
    return command == "count";
  }
  return true;
}

}  // namespace

int main(int argc, char** argv) {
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
      bool is_command = true;
      std::uint64_t bytes = 0;
      for (const std::unique_ptr<Proxy>& proxy : proxies) {
        is_command &= obey(line, *proxy);
        bytes += proxy->bytes();
      }
      std::cout << (is_command ? std::to_string(bytes) : "there is no such command") << std::endl;
    });
  }
  thread.run([&] { proxies.clear(); });
}
