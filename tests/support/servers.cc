#include "tests/support/servers.h"

#include <cstdlib>
#include <iostream>
#include <stdexcept>
#include <utility>

#include "tests/support/results.h"

namespace skerry::test {

const std::string kSkerry = SKERRY_BUILD_DIR "/skerry";
const std::string kEtcd = SKERRY_BUILD_DIR "/tools/usr/bin/etcd";
const std::string kEtcdctl = SKERRY_BUILD_DIR "/tools/usr/bin/etcdctl";

Server::Server(std::string name, Kind kind) : name_(std::move(name)), kind_(kind) {}

Server::~Server() {  // NOLINT(bugprone-exception-escape): wait() is for one that has ended.
  if (process_ && !process_->running() && process_->wait() > 128) {
    EXPECT_TRUE(process_->wait() == 128 + SIGKILL || kind_ == Kind::kEtcd) << name_ << " crashed";
  }
  if (process_ && (testing::Test::HasFailure() || std::uncaught_exceptions() > 0)) {
    std::cerr << "The log of " << name_ << ":\n" << process_->err();
  }
}

Arguments Server::command(const Arguments& flags) const {
  const std::string peer_url = url_of(peer_port_);
  const char* const reference = std::getenv("ETCD_REFERENCE");
  const Arguments program =
      kind_ == Kind::kSkerry
          ? Arguments{kSkerry, "serve"}
          : Arguments{reference != nullptr ? reference : kEtcd, "--initial-cluster",
                      name_ + "=" + peer_url, "--heartbeat-interval=10", "--election-timeout=100"};
  return program +
         Arguments{"--name=" + name_,
                   "--data-dir=" + data_dir(),
                   "--listen-client-urls=" + url(),
                   "--advertise-client-urls=" + url(),
                   "--listen-peer-urls=" + peer_url,
                   "--initial-advertise-peer-urls=" + peer_url} +
         flags;
}

Server& Server::start(const Arguments& flags, const Arguments& launcher) {
  process_ = std::make_unique<Process>(launcher + command(flags));
  const auto serves = [this] { return process_->err().find("serving") != std::string::npos; };
  eventually([&] { return serves() || !process_->running(); });
  if (!serves()) {
    throw std::runtime_error(name_ + " did not start:\n" + process_->err());
  }
  return *this;
}

int Server::stop(int signal) {
  process_->signal(signal);
  return process_->wait();
}

Arguments Server::etcdctl(const Arguments& arguments) const {
  return Arguments{kEtcdctl, "--endpoints=" + url(), "--command-timeout=60s"} + arguments;
}

Arguments Server::skerry(const Arguments& arguments) const {
  return Arguments{kSkerry} + arguments + Arguments{"--endpoint", url()};
}

Client Server::client() const { return must(Client::connect({{url_of(port_)}})); }

}  // namespace skerry::test
