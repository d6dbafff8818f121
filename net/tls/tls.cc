#include "net/tls/tls.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <sys/stat.h>

#include <string_view>
#include <utility>

#include "net/io/printable.h"
#include "net/tls/pem_files.h"
#include "net/tls/tls_connection.h"

namespace skerry::net {
namespace {

using TlsContext = std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)>;

// gRPC clients insist that the server agrees to HTTP/2. Whatever is agreed, the first bytes decide.
int choose_protocol(SSL* /*session*/, const unsigned char** chosen, unsigned char* size,
                    const unsigned char* offered, unsigned offered_size, void* /*argument*/) {
  static constexpr std::string_view kOurs = "\x02h2\x08http/1.1";
  const int found = SSL_select_next_proto(const_cast<unsigned char**>(chosen), size,
                                          reinterpret_cast<const unsigned char*>(kOurs.data()),
                                          kOurs.size(), offered, offered_size);
  return found == OPENSSL_NPN_NEGOTIATED ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_NOACK;
}

Result<TlsContext> make_context(Tls::Role role, const TlsFiles& files) {
  const auto failure = [](const std::string& what, const std::string& path, const Status& cause) {
    return Error{Fault::kInvalid,
                 "cannot use " + printable(path) + " as " + what + ": " + cause.error().message};
  };
  TlsContext context(SSL_CTX_new(TLS_method()), &SSL_CTX_free);
  SSL_CTX* const raw = context.get();
  SSL_CTX_set_min_proto_version(raw, files.only_tls13 ? TLS1_3_VERSION : TLS1_2_VERSION);
  if (files.only_tls12) {
    SSL_CTX_set_max_proto_version(raw, TLS1_2_VERSION);
  }
  if (!files.tls12_ciphers.empty() &&
      SSL_CTX_set_cipher_list(raw, files.tls12_ciphers.c_str()) != 1) {
    return Error{Fault::kInvalid, "cannot use the cipher suites: " + tls_error()};
  }
  SSL_CTX_set_options(raw, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
  SSL_CTX_set_num_tickets(raw, 0);
  SSL_CTX_set_session_cache_mode(raw, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_mode(raw, SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_alpn_select_cb(raw, choose_protocol, nullptr);
  if (files.asks_for_http2) {
    constexpr std::string_view kHttp2 = "\x02h2";
    SSL_CTX_set_alpn_protos(raw, reinterpret_cast<const unsigned char*>(kHttp2.data()),
                            kHttp2.size());
  }

  if (!files.certificate.empty()) {
    if (const Status used = use_certificate(raw, files.certificate); !used) {
      return failure("a PEM certificate", files.certificate, used);
    }
    if (const Status used = use_key(raw, files.key); !used) {
      return failure("the unencrypted PEM key of " + printable(files.certificate), files.key, used);
    }
  }
  if (!files.authority.empty()) {
    if (const Status trusted = trust_authorities(raw, files.authority); !trusted) {
      return failure("a PEM certificate authority", files.authority, trusted);
    }
  }
  if (files.authority.empty() && role == Tls::Role::kClient) {
    SSL_CTX_set_default_verify_paths(raw);
  }
  if (!files.authority.empty() || role == Tls::Role::kClient) {
    SSL_CTX_set_verify(raw, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  }
  return context;
}

std::string fingerprint(const TlsFiles& files) {
  std::string all;
  for (const std::string* path : {&files.certificate, &files.key, &files.authority}) {
    struct stat status{};
    ::stat(path->c_str(), &status);
    for (const std::int64_t number : {status.st_ctim.tv_sec, status.st_ctim.tv_nsec, status.st_size,
                                      static_cast<std::int64_t>(status.st_ino)}) {
      all += std::to_string(number) + " ";
    }
  }
  return all;
}

class OpenSslTls final : public Tls {
 public:
  OpenSslTls(Role role, TlsFiles files, std::function<void(const std::string&)> warn)
      : role_(role), files_(std::move(files)), warn_(std::move(warn)) {}

  // After a failure the files that were read before still serve.
  Status reload_if_changed() {
    const std::string now = fingerprint(files_);
    if (std::exchange(loaded_, now) == now) {
      return {};
    }
    Result<TlsContext> fresh = make_context(role_, files_);
    if (fresh) {
      context_ = std::move(*fresh);
    }
    return fresh.status();
  }

  std::unique_ptr<Connection> secure(std::unique_ptr<Connection> plain,
                                     const std::string& host) override {
    if (const Status reloaded = reload_if_changed(); !reloaded && warn_) {
      warn_(reloaded.error().message + "; the earlier certificate stays in use");
    }
    SSL* const session = SSL_new(context_.get());
    check(session != nullptr, "there is memory for a TLS session");
    if (role_ == Role::kServer) {
      SSL_set_accept_state(session);
    } else {
      SSL_set_connect_state(session);
    }
    if (!host.empty() &&
        X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(session), host.c_str()) != 1) {
      SSL_set1_host(session, host.c_str());
      SSL_set_hostflags(session, X509_CHECK_FLAG_NEVER_CHECK_SUBJECT);
      SSL_ctrl(session, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name,
               const_cast<char*>(host.c_str()));
    }
    ERR_clear_error();
    return run_tls(session, std::move(plain), files_.allowed_names);
  }

 private:
  Role role_;
  TlsFiles files_;
  std::function<void(const std::string&)> warn_;
  std::string loaded_;
  TlsContext context_{nullptr, &SSL_CTX_free};
};

}  // namespace

Result<std::unique_ptr<Tls>> Tls::open(Role role, TlsFiles files,
                                       std::function<void(const std::string&)> warn) {
  auto tls = std::make_unique<OpenSslTls>(role, std::move(files), std::move(warn));
  if (const Status loaded = tls->reload_if_changed(); !loaded) {
    return loaded.error();
  }
  return tls;
}

}  // namespace skerry::net
