#include "net/tls/cipher_suites.h"

#include <openssl/ssl.h>

#include <algorithm>
#include <array>
#include <string_view>

#include "net/io/printable.h"

namespace skerry::net {
namespace {

constexpr auto kTls13Suites = std::to_array<std::string_view>(
    {"TLS_AES_128_GCM_SHA256", "TLS_AES_256_GCM_SHA384", "TLS_CHACHA20_POLY1305_SHA256"});

// OpenSSL knows many more, some of which encrypt or authenticate nothing.
constexpr auto kTls12Suites = std::to_array<std::string_view>({
    "TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA",
    "TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA256",
    "TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256",
    "TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA",
    "TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384",
    "TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256",
    "TLS_ECDHE_ECDSA_WITH_RC4_128_SHA",
    "TLS_ECDHE_RSA_WITH_3DES_EDE_CBC_SHA",
    "TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA",
    "TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA256",
    "TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256",
    "TLS_ECDHE_RSA_WITH_AES_256_CBC_SHA",
    "TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384",
    "TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256",
    "TLS_ECDHE_RSA_WITH_RC4_128_SHA",
    "TLS_RSA_WITH_3DES_EDE_CBC_SHA",
    "TLS_RSA_WITH_AES_128_CBC_SHA",
    "TLS_RSA_WITH_AES_128_CBC_SHA256",
    "TLS_RSA_WITH_AES_128_GCM_SHA256",
    "TLS_RSA_WITH_AES_256_CBC_SHA",
    "TLS_RSA_WITH_AES_256_GCM_SHA384",
    "TLS_RSA_WITH_RC4_128_SHA",
});

}  // namespace

Result<CipherSuites> CipherSuites::parse(const std::vector<std::string>& names) {
  CipherSuites suites;
  for (const std::string& name : names) {
    // Go named two suites before IANA did.
    const std::string standard = name.ends_with("_CHACHA20_POLY1305") ? name + "_SHA256" : name;
    const std::string_view in_openssl = OPENSSL_cipher_name(standard.c_str());
    if (std::ranges::count(kTls13Suites, name) > 0) {
      suites.tls13.push_back(name);
    } else if (std::ranges::count(kTls12Suites, standard) == 0) {
      return Error{Fault::kInvalid, "\"" + printable(name) +
                                        "\" is not a cipher suite that etcd knows, such as "
                                        "TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256"};
    } else if (in_openssl == "(NONE)" || name.find("_RC4_") != std::string::npos) {
      suites.unavailable.push_back(name);  // OpenSSL may name RC4, but does not load it.
    } else {
      suites.tls12.append(suites.tls12.empty() ? "" : ":").append(in_openssl);
    }
  }
  return suites;
}

}  // namespace skerry::net
