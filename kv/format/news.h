#pragma once

// What members tell each other of themselves, and pass on. None of it is in the document.

#include <boost/container/flat_set.hpp>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "crdt/change/version.h"
#include "kv/api/time.h"
#include "kv/format/format.h"
#include "kv/format/standing.h"

namespace skerry::kv {

// One process of a member, from its start to its end.
struct Process {
  friend auto operator<=>(const Process&, const Process&) = default;
  friend std::size_t hash_value(const Process& process) {
    return static_cast<std::size_t>(process.incarnation);
  }

  MemberId member{};
  crdt::ActorId incarnation{};
};

using Processes = boost::container::flat_set<Process>;

// What a process says of its store.
struct Condition {
  static constexpr std::size_t kMaxLeases = 4096;

  friend bool operator==(const Condition&, const Condition&) = default;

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
  Processes links{};
  Condition condition{};
};

// What a process has on its disk. One that is linked to all sends none, since they learn it by
// sync.
struct Progress {
  Process author;
  std::uint64_t sequence = 0;  // A later one has a greater one.
  std::vector<crdt::Stamp> heads{};
};

inline std::vector<crdt::Stamp> stamps_of(const crdt::Heads& heads) {
  std::vector<crdt::Stamp> stamps;
  for (const crdt::ChangeId& head : heads) {
    stamps.push_back(head.stamp);
  }
  return stamps;
}

// A member has gone out of the sender's reach.
struct Absence {
  MemberId member{};
  std::uint64_t mark = 0;  // A later departure has a greater one.
  Duration age{};
};

// One message. A link carries the next only once the last is acknowledged.
struct News {
  bool has_content() const {
    return !reports.empty() || !progress.empty() || !absences.empty() || !origins.empty() ||
           !formats.empty();
  }

  bool acknowledges = false;  // The last that had content.
  std::vector<Report> reports{};
  std::vector<Progress> progress{};
  std::vector<Absence> absences{};
  Origins origins{};  // The sender's, if they have changed.
  Formats formats{};  // What the sender has learned of them since its last news.
  // The sender's. Its formats, and its word that it has filled, count once these have arrived.
  std::vector<crdt::Stamp> heads{};
};

}  // namespace skerry::kv
