#include "kv/format/lease_registers.h"

#include <cstddef>

namespace skerry::kv {
namespace {

// The second byte of names in tag::kExpired.
constexpr char kOfLease = 'l';
constexpr char kOfKey = 'k';

constexpr std::size_t kWordBytes = 8;

std::string id_bytes(LeaseId id) { return word_bytes(static_cast<std::uint64_t>(id)); }

}  // namespace

std::string terms_register(LeaseId id) { return tag::kLease + id_bytes(id); }

std::string grant_register(LeaseId id) { return tag::kGrant + id_bytes(id); }

std::string expiry_register(LeaseId id) {
  return std::string{tag::kExpired, kOfLease} + id_bytes(id);
}

std::string copy_register(LeaseId id, std::string_view key) {
  return (std::string{tag::kExpired, kOfKey} + id_bytes(id)).append(key);
}

std::optional<LeaseId> lease_named_by(std::string_view name) {
  switch (tag_of(name)) {
    case tag::kLease:
    case tag::kGrant:
      return static_cast<LeaseId>(word_at(name, 1));
    case tag::kExpired:
      return static_cast<LeaseId>(word_at(name, 2));
    default:
      return std::nullopt;
  }
}

std::optional<std::string_view> key_copied_in(std::string_view name) {
  if (name.size() > 2 + kWordBytes && name[0] == tag::kExpired && name[1] == kOfKey) {
    return name.substr(2 + kWordBytes);
  }
  return std::nullopt;
}

LeaseTerms LeaseTerms::read(std::string_view stored) {
  return {static_cast<std::int64_t>(word_at(stored, 0)), MemberId{word_at(stored, kWordBytes)},
          stored.size() > 2 * kWordBytes};
}

std::string LeaseTerms::stored() const {
  return word_bytes(static_cast<std::uint64_t>(seconds)) +
         word_bytes(static_cast<std::uint64_t>(keeper)) + (needs_grant ? "\1" : "");
}

std::optional<LeaseTerms> find_lease(const crdt::Document& document, LeaseId id) {
  const std::optional<std::string_view> stored = document.get(terms_register(id));
  if (!stored) {
    return std::nullopt;
  }
  const LeaseTerms terms = LeaseTerms::read(*stored);
  return !terms.needs_grant || document.get(grant_register(id)) ? std::optional(terms)
                                                                : std::nullopt;
}

}  // namespace skerry::kv
