#include "kv/typed/parts_eraser.h"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>

#include "kv/format/names.h"
#include "kv/typed/part_put.h"
#include "kv/typed/share.h"

namespace skerry::kv {

Erased erase_parts(const crdt::Document& document, crdt::Transaction& writes, std::string_view key,
                   Shares shares, std::size_t& budget) {
  const crdt::Registers& registers = document.registers();
  const std::string prefix = parts_prefix(key);
  Erased erased = Erased::kAll;
  bool first = true;
  const auto erase = [&](crdt::KeyId part) {
    const std::string_view name = registers[part].key();
    std::optional<Share> share;
    if (shares != Shares::kErase && name.substr(prefix.size()).starts_with(step::kShare)) {
      PartTree puts;
      puts.load_own(document.present(), name);
      share = Share::join(puts);
    }
    if (share && share->is_taken() && registers[part].newest() >= document.op_log().first()) {
      erased = Erased::kAllButTaken;
      return true;
    }
    const std::size_t bytes = bytes_to_erase(name, registers.losers(part).size() + (share ? 2 : 0));
    if (!std::exchange(first, false) && bytes > budget) {
      erased = Erased::kSome;
    } else if (share && shares == Shares::kTake && !share->is_taken()) {
      writes.put(name, share->all_taken().stored());
    } else {
      writes.erase(name);
    }
    budget -= std::min(budget, bytes);
    return erased != Erased::kSome;
  };
  registers.scan(KeyRange::prefixed(prefix), erase, crdt::Keys::kLive);
  return erased;
}

}  // namespace skerry::kv
