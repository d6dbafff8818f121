#include "net/tls/pem_files.h"

#include <openssl/err.h>
#include <openssl/pem.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstddef>
#include <fstream>
#include <memory>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "crdt/base/check.h"
#include "net/tls/tls_connection.h"

namespace skerry::net {
namespace {

using Certificate = std::unique_ptr<X509, decltype(&X509_free)>;

Error unusable(std::string cause) { return {Fault::kInvalid, std::move(cause)}; }

// PEM is ASCII, so what is left of UTF-16 or of a byte order mark can go.
Result<std::string> read_ascii(const std::string& path) {
  constexpr std::size_t kMaxBytes = std::size_t{16} << 20;
  std::ifstream file(path, std::ios::binary);
  std::string text;
  for (std::array<char, 4096> block{}; file && text.size() <= kMaxBytes;) {
    file.read(block.data(), block.size());
    text.append(block.data(), static_cast<std::size_t>(file.gcount()));
  }
  if (!file.eof()) {
    return unusable(file ? "it is over 16 MiB" : std::generic_category().message(errno));
  }
  std::erase_if(text, [](unsigned char byte) { return byte == 0 || byte > '~'; });
  return text;
}

// One thing between a BEGIN and an END line.
struct PemBlock {
  std::unique_ptr<BIO, decltype(&BIO_free)> open() const {
    return {BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), &BIO_free};
  }

  std::string label;
  std::string text;  // As OpenSSL wants it. It skips without a word a block that is otherwise.
};

// As in OpenSSL and Go, a block can be commented out.
bool is_commented(std::string_view before) {
  before.remove_prefix(before.find_last_of("\r\n") + 1);
  return before.find_first_of("#;") != std::string_view::npos;
}

std::size_t count_end_lines(std::string_view text) {
  constexpr std::string_view kEnd = "-----END ";
  std::size_t count = 0;
  for (std::size_t at = text.find(kEnd); at != std::string_view::npos;
       at = text.find(kEnd, at + 1)) {
    ++count;
  }
  return count;
}

Result<std::vector<PemBlock>> blocks_in(const std::string& path) {
  constexpr std::string_view kBegin = "-----BEGIN ";
  const Result<std::string> read = read_ascii(path);
  if (!read) {
    return read.error();
  }
  const std::string& text = *read;
  std::vector<PemBlock> blocks;
  std::size_t commented_out = 0;
  for (std::size_t at = text.find(kBegin); at != std::string::npos; at = text.find(kBegin, at)) {
    const bool commented = is_commented(std::string_view(text).substr(0, at));
    at += kBegin.size();
    if (commented) {
      ++commented_out;
      continue;
    }
    const std::string label = text.substr(at, text.find("-----", at) - at);
    const std::string last_line = "-----END " + label + "-----";
    const std::size_t start = at + label.size() + 5;
    const std::size_t end = text.find(last_line, start);
    if (end == std::string::npos || text.find(kBegin, start) < end) {
      return unusable("its block " + std::to_string(blocks.size() + 1) + " has no END line");
    }
    std::string body = text.substr(start, end - start);
    std::erase_if(body, [](char c) { return c <= ' '; });
    std::string tidy = std::string(kBegin).append(label).append("-----\n");
    for (std::size_t line = 0; line < body.size(); line += 64) {
      tidy.append(body, line, 64).append("\n");
    }
    blocks.push_back({label, tidy.append(last_line).append("\n")});
  }
  if (count_end_lines(text) > blocks.size() + commented_out) {
    return unusable("it has an END line without its BEGIN line");
  }
  return blocks;
}

Result<std::vector<Certificate>> certificates_in(const std::string& path) {
  const Result<std::vector<PemBlock>> blocks = blocks_in(path);
  if (!blocks) {
    return blocks.error();
  }
  std::vector<Certificate> certificates;
  for (const PemBlock& block : *blocks) {
    if (block.label.ends_with("CERTIFICATE") &&
        !certificates.emplace_back(
            PEM_read_bio_X509_AUX(block.open().get(), nullptr, nullptr, nullptr), &X509_free)) {
      return unusable("its certificate " + std::to_string(certificates.size()) +
                      " is damaged: " + tls_error());
    }
  }
  if (certificates.empty()) {
    return unusable("it has no line -----BEGIN CERTIFICATE-----");
  }
  return certificates;
}

// A client with several certificates chooses by these names. Some refuse a long request, and a
// part of the list would turn away the clients of the rest, so a large bundle goes unnamed.
void name_authorities(SSL_CTX* context, const std::vector<Certificate>& authorities) {
  constexpr int kMaxBytes = 16'000;
  int bytes = 0;
  for (const Certificate& authority : authorities) {
    bytes += 2 + i2d_X509_NAME(X509_get_subject_name(authority.get()), nullptr);
  }
  if (bytes > kMaxBytes) {
    return;
  }
  for (const Certificate& authority : authorities) {
    check(SSL_CTX_add_client_CA(context, authority.get()) == 1, "there is memory for a name");
  }
}

}  // namespace

Status use_certificate(SSL_CTX* context, const std::string& path) {
  const Result<std::vector<Certificate>> chain = certificates_in(path);
  if (!chain) {
    return chain.error();
  }
  bool used = SSL_CTX_use_certificate(context, chain->front().get()) == 1;
  for (std::size_t i = 1; used && i < chain->size(); ++i) {
    used = SSL_CTX_ctrl(context, SSL_CTRL_CHAIN_CERT, 1, (*chain)[i].get()) == 1;
  }
  return used ? Status() : unusable(tls_error());
}

Status use_key(SSL_CTX* context, const std::string& path) {
  const Result<std::vector<PemBlock>> blocks = blocks_in(path);
  if (!blocks) {
    return blocks.error();
  }
  const auto block = std::ranges::find_if(
      *blocks, [](const PemBlock& any) { return any.label.ends_with("PRIVATE KEY"); });
  if (block == blocks->end()) {
    return unusable("it has no line such as -----BEGIN PRIVATE KEY-----");
  }
  if (block->label.starts_with("ENCRYPTED") ||
      block->text.find("Proc-Type:") != std::string::npos) {
    return unusable("it has a passphrase");
  }
  const auto never_prompt = [](char*, int, int, void*) { return 0; };
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(
      PEM_read_bio_PrivateKey(block->open().get(), nullptr, never_prompt, nullptr), &EVP_PKEY_free);
  if (!key) {
    return unusable("it is damaged: " + tls_error());
  }
  const bool used =
      SSL_CTX_use_PrivateKey(context, key.get()) == 1 && SSL_CTX_check_private_key(context) == 1;
  return used ? Status() : unusable(tls_error());
}

Status trust_authorities(SSL_CTX* context, const std::string& path) {
  const Result<std::vector<Certificate>> authorities = certificates_in(path);
  if (!authorities) {
    return authorities.error();
  }
  const bool added = std::ranges::all_of(*authorities, [&](const Certificate& authority) {
    return X509_STORE_add_cert(SSL_CTX_get_cert_store(context), authority.get()) == 1;
  });
  // OpenSSL would otherwise trust only those that have signed themselves.
  X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
  name_authorities(context, *authorities);
  return added ? Status() : unusable(tls_error());
}

}  // namespace skerry::net
