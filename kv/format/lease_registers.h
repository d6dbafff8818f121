#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "crdt/document.h"
#include "kv/format/identity.h"
#include "kv/format/names.h"

namespace skerry::kv {

// How a lease lies in the document. See docs/formats.md.
//
// Keep-alives put its terms, and may so outlive a concurrent erase of them. Only a grant puts the
// grant register, so to erase that ends the lease whatever else is under way.

std::string terms_register(LeaseId id);
std::string grant_register(LeaseId id);
// Put by each change of an expiry, and there until the expiry has been settled or undone.
std::string expiry_register(LeaseId id);
// What an expiry keeps of a key that it deletes. With no key, what all those names start with.
std::string copy_register(LeaseId id, std::string_view key = {});

// The lease that a register is of, if it is any of those four.
std::optional<LeaseId> lease_named_by(std::string_view name);
// The key whose copy a register holds, if it holds one.
std::optional<std::string_view> key_copied_in(std::string_view name);

// What the expiry register holds if some keys have no copy. Otherwise it is empty.
inline constexpr std::string_view kLacksCopies = "\1";

struct LeaseTerms {
  static LeaseTerms read(std::string_view stored);
  std::string stored() const;

  std::int64_t seconds = 0;
  MemberId keeper{};
  bool needs_grant = true;  // Not once release 0.1.0 has written them, which knows of no grant.
};

// None if the lease has ended, or never was.
std::optional<LeaseTerms> find_lease(const crdt::Document& document, LeaseId id);

}  // namespace skerry::kv
