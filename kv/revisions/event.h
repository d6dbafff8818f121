#pragma once

#include <cstddef>
#include <cstdint>

#include "crdt/base/table.h"
#include "kv/api/request.h"

namespace skerry::kv {

// What became of one key at one revision. Values stay in the document.
struct Event {
  bool is_delete() const { return version == 0; }
  // Whether it is all that the cut has left of its key's events.
  bool is_at_cut() const { return op == crdt::kNoOp; }
  Revision at() const { return static_cast<Revision>(revision); }

  crdt::KeyId key;
  std::int32_t back;  // Distance to the key's previous event; 0 if that is cut or there is none.
  crdt::Uint48 revision;
  crdt::Uint48 create_revision;
  crdt::Uint48 version;
  crdt::Uint48 op;  // The one that caused it.
  bool op_has_value;
  bool leased;
  bool superseded;  // It was in its key's past when it came.
};

// What a read sees: the first `events` events, and of those the ones up to `revision`. A put
// that loses makes no event, so its conflicts are those of the first `changes` changes.
struct RevisionHorizon {
  Revision revision = 0;
  std::size_t events = 0;
  crdt::Position changes = UINT64_MAX;
};

}  // namespace skerry::kv
