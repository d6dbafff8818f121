#include "net/tls/tls_connection.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <string_view>
#include <tuple>
#include <utility>

#include "crdt/base/bytes.h"
#include "net/io/printable.h"

namespace skerry::net {
namespace {

// OpenSSL works on two buffers in memory, between the plain connection and the handler.
class TlsConnection final : public Connection, private Connection::Handler, private Credentials {
 public:
  TlsConnection(SSL* session, std::unique_ptr<Connection> plain,
                std::vector<std::string> allowed_names)
      : session_(session, &SSL_free),
        plain_(std::move(plain)),
        allowed_names_(std::move(allowed_names)) {
    SSL_set_bio(session, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    plain_->start(*this);
    shake_hands();
  }
  ~TlsConnection() override { *alive_ = false; }

  void start(Connection::Handler& handler) override {
    handler_ = &handler;
    plain_->start(*this);
  }

  // The first write of a turn goes at once, so that the plain connection has something to drain.
  // Those that follow are gathered into full records.
  void write(std::string_view bytes) override {
    constexpr std::size_t kRecordBytes = 16384;
    clear_output_.raw(bytes);
    if (plain_->unsent_bytes() == 0 || clear_output_.size() >= kRecordBytes) {
      encrypt();
    }
  }

  std::size_t unsent_bytes() const override {
    return clear_output_.size() + plain_->unsent_bytes();
  }
  void pause() override {
    paused_ = true;
    plain_->pause();
  }
  void resume() override {
    paused_ = false;
    plain_->resume();
  }
  void finish(std::string reason) override {
    if (!finished_ && established_) {
      encrypt();
      SSL_shutdown(session_.get());
    }
    fail(std::move(reason));
  }

  std::string remote() const override { return plain_->remote(); }
  int descriptor() const override { return plain_->descriptor(); }
  const Credentials* credentials() const override {
    return established_ && certificate() != nullptr ? this : nullptr;
  }
  void bill(const std::shared_ptr<MemoryAccount>& account) override {
    plain_->bill(account);
    charge_ = Charge(account, kSessionBytes, Charge::For::kInput);
  }

 private:
  static constexpr std::size_t kSessionBytes = std::size_t{48} << 10;

  X509* certificate() const { return SSL_get0_peer_certificate(session_.get()); }

  std::string common_name() const override {
    const X509_NAME* const subject = X509_get_subject_name(certificate());
    const X509_NAME_ENTRY* const entry =
        X509_NAME_get_entry(subject, X509_NAME_get_index_by_NID(subject, NID_commonName, -1));
    unsigned char* text = nullptr;
    const int size =
        entry != nullptr ? ASN1_STRING_to_UTF8(&text, X509_NAME_ENTRY_get_data(entry)) : 0;
    std::string name =
        size > 0 ? std::string(reinterpret_cast<char*>(text), static_cast<std::size_t>(size)) : "";
    OPENSSL_free(text);
    return name;
  }

  bool are_for(const std::string& host) const override {
    return X509_check_ip_asc(certificate(), host.c_str(), 0) == 1 ||
           X509_check_host(certificate(), host.data(), host.size(),
                           X509_CHECK_FLAG_NEVER_CHECK_SUBJECT, nullptr) == 1;
  }

  // While the handler has yet to be offered some clear input, one byte of the plain connection's
  // stays unconsumed, so that it calls again after a pause or a change of handler.
  std::size_t on_data(std::string_view bytes) override {
    const std::string_view fresh = bytes.substr(std::exchange(held_back_, false) ? 1 : 0);
    if (!input_ended_) {
      BIO_write(SSL_get_rbio(session_.get()), fresh.data(), static_cast<int>(fresh.size()));
      shake_hands();
      decrypt();
    }
    if (!deliver()) {
      return 0;
    }
    if (input_ended_ && !paused_ && !finished_ && !on_input_end()) {
      finish("closed by the other end");
    }
    held_back_ = paused_ && (!clear_input_.empty() || input_ended_);
    return bytes.size() - (held_back_ ? 1 : 0);
  }

  // False if this has been destroyed.
  bool deliver() {
    const std::shared_ptr<bool> alive = alive_;
    std::size_t consumed = 0;
    while (handler_ != nullptr && !paused_ && !finished_ && consumed < clear_input_.size()) {
      Connection::Handler* const offered_to = handler_;
      const std::size_t used = handler_->on_data(std::string_view(clear_input_).substr(consumed));
      if (!*alive) {
        return false;
      }
      consumed += used;
      if (used == 0 && handler_ == offered_to) {
        break;
      }
    }
    clear_input_.erase(0, consumed);
    if (clear_input_.empty() && clear_input_.capacity() > kSessionBytes) {
      clear_input_.shrink_to_fit();
    }
    charge_.set(kSessionBytes + clear_input_.capacity());
    return true;
  }

  // It comes as TLS's own notice, as the plain connection's end, or as both.
  bool on_input_end() override {
    return std::exchange(end_told_, true) ||
           (established_ && handler_ != nullptr && handler_->on_input_end());
  }

  void on_drained() override {
    if (clear_output_.size() > 0 && established_) {
      encrypt();
    } else if (handler_ != nullptr && established_) {
      handler_->on_drained();
    }
  }

  void on_closed(const std::string& reason) override {
    if (handler_ != nullptr) {
      handler_->on_closed(established_ || finished_ || !reason.starts_with("closed")
                              ? reason
                              : "closed during the TLS handshake: does the other end use TLS?");
    }
  }

  void shake_hands() {
    if (established_ || finished_) {
      return;
    }
    const int result = SSL_do_handshake(session_.get());
    if (result == 1 && !allowed_names_.empty() &&
        (certificate() == nullptr || std::ranges::count(allowed_names_, common_name()) == 0)) {
      fail("TLS: the certificate's common name is not among those allowed");
    } else if (result == 1) {
      established_ = true;
      encrypt();
    } else {
      survive(result);
    }
    send_encrypted();
  }

  void decrypt() {
    std::array<char, 16384>
        clear;  // NOLINT(cppcoreguidelines-pro-type-member-init): filled by the read.
    while (established_ && !finished_) {
      const int size = SSL_read(session_.get(), clear.data(), clear.size());
      if (size <= 0) {
        survive(size);
        break;
      }
      clear_input_.append(clear.data(), static_cast<std::size_t>(size));
    }
    send_encrypted();
  }

  void encrypt() {
    constexpr std::size_t kSliceBytes = std::size_t{32} << 10;
    if (!established_) {
      return;
    }
    for (std::size_t at = 0; at < clear_output_.size() && !finished_; at += kSliceBytes) {
      const std::string_view slice = clear_output_.view().substr(at, kSliceBytes);
      SSL_write(session_.get(), slice.data(), static_cast<int>(slice.size()));
      send_encrypted();
    }
    if (clear_output_.size() > kSliceBytes) {
      clear_output_.take();
    }
    clear_output_.clear();
  }

  void send_encrypted() {
    BIO* const output = SSL_get_wbio(session_.get());
    char* bytes = nullptr;
    if (const long size = BIO_get_mem_data(output, &bytes); size > 0) {
      plain_->write({bytes, static_cast<std::size_t>(size)});
      std::ignore = BIO_reset(output);
    }
  }

  // After an orderly end, what came before it is still delivered, and what follows is dropped.
  void survive(int result) {
    const int error = SSL_get_error(session_.get(), result);
    input_ended_ = error == SSL_ERROR_ZERO_RETURN;
    if (error == SSL_ERROR_WANT_READ || error == SSL_ERROR_ZERO_RETURN) {
      return;
    }
    const long verdict = SSL_get_verify_result(session_.get());
    const std::string cause = tls_error();
    fail("TLS: " + (verdict != X509_V_OK ? "the other end's certificate is refused: " +
                                               std::string(X509_verify_cert_error_string(verdict))
                                         : cause));
  }

  void fail(std::string reason) {
    send_encrypted();
    finished_ = true;
    plain_->finish(std::move(reason));
  }

  std::unique_ptr<SSL, decltype(&SSL_free)> session_;
  std::unique_ptr<Connection> plain_;
  std::vector<std::string> allowed_names_;
  Connection::Handler* handler_ = nullptr;
  std::string clear_input_;
  ByteWriter clear_output_;
  Charge charge_;
  bool established_ = false;
  bool finished_ = false;
  bool paused_ = false;
  bool held_back_ = false;
  bool input_ended_ = false;
  bool end_told_ = false;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>(true);
};

}  // namespace

std::string tls_error() {
  const unsigned long code = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) {
    return std::generic_category().message(ERR_GET_REASON(code));
  }
  const char* const reason = ERR_reason_error_string(code);
  return reason != nullptr ? reason : "an unknown error";
}

std::unique_ptr<Connection> run_tls(SSL* session, std::unique_ptr<Connection> plain,
                                    std::vector<std::string> allowed_names) {
  return std::make_unique<TlsConnection>(session, std::move(plain), std::move(allowed_names));
}

}  // namespace skerry::net
