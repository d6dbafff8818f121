#include "kv/format/entries.h"

#include <string>

namespace skerry::kv {

Status read_entries(std::string_view record,
                    const std::function<Status(EntryKind, std::string_view)>& read) {
  for (ByteReader in(record); !in.empty();) {
    const std::uint8_t kind = in.byte();
    const std::string_view content = in.sized();
    if (!in.ok() || kind == 0) {
      return Error{Fault::kDamaged, "the record is not a list of entries"};
    }
    if (kind > static_cast<std::uint8_t>(EntryKind::kRenumbering)) {
      return Error{Fault::kTooNew, "the record has an entry of kind " + std::to_string(kind) +
                                       ", which a later release wrote: upgrade Skerry"};
    }
    if (Status taken = read(static_cast<EntryKind>(kind), content); !taken) {
      return taken;
    }
  }
  return {};
}

}  // namespace skerry::kv
