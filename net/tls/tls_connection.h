#pragma once

#include <openssl/ssl.h>

#include <memory>
#include <string>
#include <vector>

#include "net/io/loop.h"

namespace skerry::net {

// Takes over `session`, which is set to accept or to connect. Only tls.cc includes this.
std::unique_ptr<Connection> run_tls(SSL* session, std::unique_ptr<Connection> plain,
                                    std::vector<std::string> allowed_names);

// Empties OpenSSL's queue of errors, and returns the first.
std::string tls_error();

}  // namespace skerry::net
