#pragma once

// What members tell each other of themselves, and pass on. None of it is in the document.

#include <compare>
#include <cstddef>
#include <cstdint>
#include <set>
#include <vector>

#include "crdt/change/version.h"
#include "kv/api/time.h"
#include "kv/format/format.h"
#include "kv/format/standing.h"

namespace skerry::kv {

// One process of a member, from its start to its end.
struct Process {
  friend auto operator<=>(const Process&, const Process&) = default;

  MemberId member{};
  crdt::ActorId incarnation{};
};

// What a process says of its store.
struct Condition {
  static constexpr std::size_t kMaxLeases = 4096;

  friend bool operator==(const Condition&, const Condition&) = default;

  crdt::Heads heads{};  // On its disk. None if it is linked to all, who learn them by sync.
  bool filling = false;
  bool cannot_write = false;
  bool lacks_room = false;  // For some of what its peers have written.
  // Those that clients keep alive there, in order. They are listed only while it cannot write that
  // down, or some member has no room to read it.
  bool lists_leases = false;
  std::vector<LeaseId> leases{};
  bool more_leases = false;  // There are too many to list, so any may be in use.
};

struct Report {
  Process author;
  std::uint64_t sequence = 0;  // A later report has a greater one.
  std::set<Process> links{};
  Condition condition{};
};

// A member has gone out of the sender's reach.
struct Absence {
  MemberId member{};
  std::uint64_t mark = 0;  // A later departure has a greater one.
  Duration age{};
};

// One message. A link carries the next only once the last is acknowledged.
struct News {
  std::uint64_t number = 0;        // Counts from 1. With 0 it only acknowledges.
  std::uint64_t acknowledged = 0;  // The number of one that has arrived, or 0.
  std::vector<Report> reports{};
  std::vector<Absence> absences{};
  Origins origins{};  // The sender's, if they have changed.
  Formats formats{};  // What the sender has learned of them since its last news.
};

}  // namespace skerry::kv
