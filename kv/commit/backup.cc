#include "kv/commit/backup.h"

#include <openssl/evp.h>

#include <cstddef>

namespace skerry::kv {
namespace {

constexpr std::string_view kBackupMagic = "skerry-backup";
constexpr std::uint8_t kBackupVersion = 2;
constexpr std::size_t kBackupBlockBytes = 512;

}  // namespace

struct Backup::Sum {
  std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context{EVP_MD_CTX_new(),
                                                                  &EVP_MD_CTX_free};
};

Backup::Backup(Replica& replica) : records_(replica), sum_(std::make_unique<Sum>()) {
  check(EVP_DigestInit(sum_->context.get(), EVP_sha256()) == 1, "OpenSSL has SHA-256");
}

Backup::~Backup() = default;

Outcome<std::string> Backup::next() {
  constexpr std::size_t kSliceBytes = std::size_t{1} << 20;
  if (given_ == made_.size() && records_) {
    if (records_->lost()) {
      return Refusal{Refusal::kStopping,
                     "the backup was read too slowly, and the node needed the room that it held: "
                     "take it again"};
    }
    add_record();
  }
  std::string slice = made_.substr(given_, kSliceBytes);
  given_ += slice.size();
  return slice;
}

void Backup::add_record() {
  ByteWriter out;
  if (size_ == 0) {
    out.raw(kBackupMagic);
    out.byte(kBackupVersion);
  }
  const std::optional<std::string> record = records_->next();
  out.sized(record.value_or(""));
  while (!record && (size_ + out.size()) % kBackupBlockBytes != 0) {
    out.byte(0);
  }
  size_ += out.size();
  EVP_DigestUpdate(sum_->context.get(), out.view().data(), out.size());
  if (!record) {
    crdt::Hash sum;
    EVP_DigestFinal(sum_->context.get(), sum.bytes.data(), nullptr);
    out.raw(sum.view());
    records_.reset();
  }
  made_ = out.take();
  given_ = 0;
}

Status Backup::read(std::string_view file, const persist::Persister::Reader& read) {
  if (!file.starts_with(kBackupMagic) ||
      file.size() < kBackupMagic.size() + 1 + crdt::Hash::kBytes) {
    return Error{Fault::kInvalid,
                 "it is not a Skerry backup. To move data from etcd, use `skerry import "
                 "--from-etcd`; for a snapshot of etcd's, start an etcd on it first"};
  }
  const std::string_view body = file.substr(0, file.size() - crdt::Hash::kBytes);
  ByteReader in(body.substr(kBackupMagic.size()));
  if (const std::uint8_t version = in.byte(); version > kBackupVersion) {
    return Error{Fault::kTooNew, "it has format " + std::to_string(version) +
                                     ", and this release reads formats 1 and 2: upgrade Skerry"};
  }
  if (crdt::Hash::of(body).view() != file.substr(body.size())) {
    return Error{Fault::kDamaged,
                 "it is damaged or cut short: its SHA-256 does not match. Take the backup again"};
  }
  for (std::string_view record = in.sized(); !record.empty(); record = in.sized()) {
    if (Status taken = read(record); !taken) {
      return taken;
    }
  }
  return in.ok() ? Status() : Error{Fault::kDamaged, "its records are malformed"};
}

}  // namespace skerry::kv
