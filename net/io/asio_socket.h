#pragma once

// Connections on Boost.Asio. Only the Asio loop includes this.

#include <boost/asio/io_context.hpp>
#include <memory>

#include "net/io/asio_dialer.h"
#include "net/io/loop.h"

namespace skerry::net {

std::unique_ptr<Connection> adopt_socket(Socket socket);
std::unique_ptr<Connection> dial_socket(boost::asio::io_context& context, Dialer& dialer,
                                        const Address& address);

// The host and port of an IP endpoint; empty for any other kind.
Address address_of(const Protocol::endpoint& endpoint);

}  // namespace skerry::net
