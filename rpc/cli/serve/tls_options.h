#pragma once

#include "rpc/cli/serve/serve.h"

namespace skerry::cli {

// Opens the certificates for clients and for peers. `options` must have its addresses already.
Status set_tls(const ServeFlags& flags, rpc::ServerOptions& options);

}  // namespace skerry::cli
