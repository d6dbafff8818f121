#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>

#include "kv/history.h"
#include "kv/request.h"

namespace skerry::kv {

// Keys as a transaction has left them so far. None for one that it deleted.
using Overlay = std::map<std::string, std::optional<KeyValue>, std::less<>>;

// Reads the store as of one revision, with an overlay on top if there is one.
class View {
 public:
  View(const History& history, Revision revision, const Overlay* overlay = nullptr)
      : history_(&history), revision_(revision), overlay_(overlay) {}

  // Ignores the request's own revision.
  RangeResponse range(const RangeRequest& request) const;
  bool holds(const Compare& compare) const;

  // Visits keys in order until `visit` returns false.
  void scan(const KeyRange& range, bool with_values,
            const std::function<bool(KeyValue&&)>& visit) const;

 private:
  std::int64_t count(const KeyRange& range) const;

  const History* history_;
  Revision revision_;
  const Overlay* overlay_;
};

}  // namespace skerry::kv
