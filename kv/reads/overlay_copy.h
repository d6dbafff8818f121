#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <utility>

#include "kv/api/memory_budget.h"
#include "kv/revisions/view.h"

namespace skerry::kv {

// A range of an overlay as it is at each step of one request. All the request's lists share it, so
// that it costs as much as the writes do, however many lists come between them.
class OverlayCopy {
 public:
  OverlayCopy(const Overlay& original, const KeyRange& range, std::shared_ptr<MemoryAccount> client)
      : charge_(std::move(client)) {
    for (auto at = original.lower_bound(range.begin);
         at != original.end() && range.contains(at->first); ++at) {
      keep(at->first, at->second);
    }
  }

  // Call it for each key that has since been written to the original.
  void follow(const Overlay& original, const std::string& key) {
    ++step_;
    if (const auto written = original.find(key); written != original.end()) {
      keep(key, written->second);
    }
  }

  const Overlay& overlay() const { return overlay_; }
  std::size_t step() const { return step_; }

 private:
  void keep(const std::string& key, const Written& written) {
    const auto [at, is_new] = overlay_.try_emplace(key);
    at->second = {
        written.kv, {}, step_, is_new ? nullptr : std::make_shared<Written>(std::move(at->second))};
    charge_.set(charge_.bytes() + sizeof *at + 2 * key.size() +
                (written.kv ? written.kv->value.size() : 0));
  }

  Overlay overlay_;
  std::size_t step_ = 0;
  Charge charge_;
};

}  // namespace skerry::kv
