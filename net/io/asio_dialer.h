#pragma once

// From an address to a connected socket. Only the Asio loop and its sockets include this.

#include <boost/asio/generic/stream_protocol.hpp>
#include <boost/asio/io_context.hpp>
#include <functional>
#include <memory>

#include "net/io/address.h"

namespace skerry::net {

using Protocol = boost::asio::generic::stream_protocol;
using Socket = boost::asio::basic_stream_socket<Protocol, boost::asio::io_context::executor_type>;

// No dial waits for another. Each name is looked up on a thread of its own, and while that is slow
// its last answer serves. A name's addresses are tried side by side, each a moment after the last.
class Dialer {
 public:
  using Done = std::function<void(boost::system::error_code, Socket)>;
  // The dial goes on for as long as this lives.
  using Dial = std::shared_ptr<void>;

  // `context` must outlive it.
  explicit Dialer(boost::asio::io_context& context);
  Dialer(const Dialer&) = delete;
  Dialer& operator=(const Dialer&) = delete;
  // It waits for no name server.
  ~Dialer();

  // `done` is called later, on the context's thread.
  Dial dial(const Address& address, Done done);

 private:
  class Race;
  struct Names;

  boost::asio::io_context* context_;
  std::shared_ptr<Names> names_;
};

}  // namespace skerry::net
