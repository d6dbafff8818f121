#include "kv/keys/long_delete.h"

#include <utility>
#include <vector>

#include "kv/commit/edit.h"

namespace skerry::kv {

Verdict erase_all(std::span<const std::string> keys, Replica& replica) {
  std::size_t bytes = 0;
  for (const std::string& key : keys) {
    bytes += bytes_to_erase(key);
  }
  if (bytes <= replica.plan().erase_bytes || keys.size() == 1) {
    Edit edit(replica);
    for (const std::string& key : keys) {
      edit.erase(key);
    }
    if (Verdict committed = edit.commit(); committed || keys.size() <= 1) {
      return committed;
    }
  }
  const Verdict first = erase_all(keys.first(keys.size() / 2), replica);
  return first ? erase_all(keys.subspan(keys.size() / 2), replica) : first;
}

std::optional<bool> LongDelete::fits_one_change() {
  Slice slice = replica_->slice();
  const auto fits = [this] { return bytes_ <= replica_->plan().erase_bytes; };
  const bool ended =
      replica_->view().scan(rest_, {.value = false}, slice, [&](const KeyValue& kv, auto /*id*/) {
        bytes_ += bytes_to_erase(kv.key);
        return fits();
      });
  return ended || !fits() ? std::optional(fits()) : std::nullopt;
}

void LongDelete::begin(const std::shared_ptr<MemoryAccount>& client) {
  rest_ = request_.range;
  if (request_.want_previous) {
    previous_ = std::make_shared<LongRange>(replica_->view(), RangeRequest{rest_}, client);
  }
  replica_->withhold_flush(true);
}

std::optional<Outcome<Outline>> LongDelete::step() {
  Slice slice = replica_->slice();
  std::vector<std::string> keys;
  const bool ended =
      replica_->view().scan(rest_, {.value = false}, slice, [&](KeyValue&& kv, auto /*id*/) {
        keys.push_back(std::move(kv.key));
        return true;
      });
  const Verdict erased = erase_all(keys, *replica_);
  deleted_ += std::ssize(keys);
  if (erased && !ended) {
    return std::nullopt;
  }
  replica_->withhold_flush(false);
  if (!erased) {
    return erased.error().with(WriteEffect::kMaybeMade);
  }
  Outline outline{{replica_->revision(), DeleteResponse{deleted_}}};
  if (previous_) {
    outline.lists.push_back(std::move(previous_));
  }
  return outline;
}

}  // namespace skerry::kv
