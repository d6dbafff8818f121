#pragma once

#include <cstddef>
#include <cstdint>
#include <set>
#include <string>

#include "kv/api/time.h"
#include "kv/format/content.h"
#include "tests/support/random.h"

namespace skerry::test {

// What one seed is about. Each has plain keys and faults, and a few of the other subjects.
struct Plan {
  enum class Subject : std::uint8_t { kLeases, kUsers, kLists, kSpace, kMembers, kWaits, kLarge };
  // In a ring or a tree each founder dials one other. Round a hub all dial all, but only links to
  // the first founder work. In a maze only the links of a random tree do, and a few more.
  enum class Topology : std::uint8_t { kMesh, kRing, kTree, kHub, kMaze };

  explicit Plan(Random& random);

  bool has(Subject subject) const { return subjects.contains(subject); }
  std::string describe() const;

  std::set<Subject> subjects;
  kv::ModelKind model;
  Topology topology;
  std::size_t founders;
  bool lists_absent_founder;  // One more, which never starts.
  bool rolls_back;
  kv::Duration lease_takeover;
  bool mixes_formats;
  bool chooses_peers;  // In place of dialing all.
  bool breaks_links;
};

}  // namespace skerry::test
