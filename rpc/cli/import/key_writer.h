#pragma once

#include <cstdint>
#include <functional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "rpc/cli/common/failure.h"
#include "rpc/cli/import/report.h"

namespace skerry::cli {

struct ImportedKey {
  std::string_view key;
  kv::LeaseId lease = 0;
  kv::Revision created = 0;  // 0 if it is not known.
  std::function<std::string()> value;
};
using ImportedKeys = std::vector<ImportedKey>;

// What becomes of keys that have a lease.
enum class LeasedKeys : std::uint8_t { kKeep, kSkip, kPermanent };

// Grants those of the leases that have not ended, and returns them.
using GrantLeases = std::function<std::set<kv::LeaseId>(const std::set<kv::LeaseId>&)>;

// Puts the keys in the order of their creation, which is that of the queue for a lock. Leased keys
// come last, right after `grant`, so that little of their time passes here. A key that the node
// cannot take is reported, and the rest go on. Throws Failed if the node takes no more.
void write_keys(Client& node, ImportedKeys keys, LeasedKeys leased, const GrantLeases& grant,
                ImportReport& report);

}  // namespace skerry::cli
