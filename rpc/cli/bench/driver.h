#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <string>

#include "kv/api/request.h"
#include "net/io/loop.h"

namespace skerry::cli {

// One connection of `skerry bench`, which sends requests without waiting for answers.
class Driver {
 public:
  // Given an empty string for success, and otherwise why not.
  using Done = std::function<void(const std::string& failure)>;

  virtual ~Driver() = default;
  // Takes ranges, puts and deletes. An empty transaction stands for a call that does nothing.
  virtual void send(const kv::Request& request, Done done) = 0;
};

// Needs a PromiseLoop. With a `batch` above 1, it gathers up to that many requests of one turn of
// the loop into a call.
std::unique_ptr<Driver> drive_capnp(net::Loop& loop, std::unique_ptr<net::Connection> connection,
                                    std::size_t batch);
std::unique_ptr<Driver> drive_etcd(net::Loop& loop, std::unique_ptr<net::Connection> connection,
                                   const net::Address& address, bool serializable);

}  // namespace skerry::cli
