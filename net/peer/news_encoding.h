#pragma once

// Between kv/format/news.h and peer.capnp. Reading throws kj::Exception past a limit.

#include "kv/format/news.h"
#include "net/peer/peer.capnp.h"

namespace skerry::net {

// `out` must be as long as `origins`.
void write_origins(const kv::Origins& origins, capnp::List<wire::Origin>::Builder out);
kv::Origins read_origins(capnp::List<wire::Origin>::Reader in);

void write_news(const kv::News& news, wire::News::Builder out);
kv::News read_news(wire::News::Reader in);

}  // namespace skerry::net
