#include "tests/sim/plan.h"

#include <array>

namespace skerry::test {
namespace {

constexpr std::array kSubjects{"leases",  "users", "lists",       "space",
                               "members", "waits", "large values"};
constexpr std::array kTopologies{"mesh", "ring", "tree", "hub", "maze"};

std::set<Plan::Subject> pick_subjects(Random& random) {
  using enum Plan::Subject;
  constexpr std::array kWeighted{kLeases,  kLeases,  kLeases,  kUsers, kUsers, kUsers,
                                 kLists,   kLists,   kSpace,   kSpace, kSpace, kMembers,
                                 kMembers, kMembers, kMembers, kWaits, kWaits, kLarge};
  std::set<Plan::Subject> subjects;
  for (std::size_t left = random.percent(15) ? 0 : 1 + random.below(3); left > 0; --left) {
    subjects.insert(random.pick(kWeighted));
  }
  if (subjects.contains(kLarge)) {
    subjects.erase(kSpace);  // Whose disks are too small for them.
  }
  return subjects;
}

// What the other subjects promise, they promise soon after a heal, and a maze takes a while to
// learn.
Plan::Topology pick_topology(Random& random, bool is_plain) {
  if (is_plain && random.percent(30)) {
    return Plan::Topology::kMaze;
  }
  return random.percent(25) ? Plan::Topology::kMesh : static_cast<Plan::Topology>(random.below(4));
}

}  // namespace

// A rollback could undo the addition or the removal of a member.
Plan::Plan(Random& random)
    : subjects(pick_subjects(random)),
      model(random.percent(35) ? kv::ModelKind::kMergeable : kv::ModelKind::kDismerge),
      topology(pick_topology(random, subjects.empty())),
      founders(2 + random.below(subjects.empty() && random.percent(40) ? 14 : 3)),
      lists_absent_founder(random.percent(15)),
      rolls_back(!has(Subject::kMembers) && random.percent(40)),
      lease_takeover(has(Subject::kLeases) && random.percent(60) ? random.between(1000, 2000) : 0),
      mixes_formats(random.percent(30)),
      chooses_peers(topology == Topology::kMaze || random.percent(subjects.empty() ? 70 : 25)),
      breaks_links(random.percent(60)) {}

std::string Plan::describe() const {
  std::string text = std::string(kv::name_of(model)) + ", a " +
                     kTopologies.at(static_cast<std::size_t>(topology)) + " of " +
                     std::to_string(founders);
  for (const Subject subject : subjects) {
    text.append(", ").append(kSubjects.at(static_cast<std::size_t>(subject)));
  }
  return text + (lists_absent_founder ? ", an absent founder" : "") +
         (rolls_back ? ", rollbacks" : "") + (lease_takeover.count() > 0 ? ", takeover" : "") +
         (mixes_formats ? ", mixed formats" : "") + (chooses_peers ? ", automatic peers" : "") +
         (breaks_links ? ", breaking links" : "");
}

}  // namespace skerry::test
