#pragma once

// Certificates and keys from PEM files, which may be indented, run together, or saved by Windows.
// A file with a certificate that cannot be read fails whole. Each error gives only the cause.

#include <openssl/ssl.h>

#include <string>

#include "crdt/base/result.h"

namespace skerry::net {

// The first certificate is this end's, and the rest are its chain.
Status use_certificate(SSL_CTX* context, const std::string& path);
// It must be the key of that certificate, and have no passphrase.
Status use_key(SSL_CTX* context, const std::string& path);
// Each is trusted as it stands, whoever has signed it. A server names them to its clients.
Status trust_authorities(SSL_CTX* context, const std::string& path);

}  // namespace skerry::net
