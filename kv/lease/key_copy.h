#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "kv/commit/long_edit.h"

namespace skerry::kv {

// All that a key holds, as its registers have it. So it needs no knowledge of the value's type, and
// no limit on what a client may put applies to it.
struct KeyCopy {
  // A delete-wins key that is put back without its mark still loses to a concurrent delete.
  enum class Mark : std::uint8_t { kLeft, kCopied };

  // `put` is a live put of the key, and no tombstone.
  static KeyCopy of(const KeyReader& reader, crdt::KeyId key, const KeyReader::Winner& put,
                    Mark mark = Mark::kLeft);
  static std::optional<KeyCopy> read(std::string_view stored);
  std::string stored() const;

  // Puts the key as it was copied, whatever it holds now. `edit` must not have written it. A typed
  // value that is more than a change holds appears in steps.
  void restore(std::string_view key, const crdt::Document& document, LongEdit& edit) const;

  crdt::Stamps stamps;  // Of the put, and then of a typed value's latest edits.
  std::string content;
  std::map<std::string, std::string> parts{};  // By path.
};

}  // namespace skerry::kv
