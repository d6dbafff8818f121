#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "kv/format/news.h"
#include "kv/options.h"

namespace skerry::kv {

// Which members this node reaches, by any path, and since when it has not reached the others.
//
// Each process reports its own links, and reports are passed on. A process is in reach if links
// lead to it, so one that is idle need say nothing to stay so.
//
// From the same reports all work out the same tree of links. What is passed on along it gets to
// each process once, however many links there are.
class Reach {
 public:
  struct Sighting {
    bool present = false;
    Instant since{};              // When it was last in reach, if it is not now.
    std::uint64_t mark = 0;       // Of the latest departure that is known here; 0 for none.
    crdt::ActorId incarnation{};  // The last that was in reach.
  };

  // `environment` must outlive it.
  Reach(const Environment& environment, Process self);

  // The member counts from now on. If it is new here, it has been absent for `age`.
  void expect(MemberId member, Duration age);
  void forget(MemberId member);
  // Once for each connection, of which there may be two to one process.
  void set_linked(Process peer, bool linked);
  void set_condition(Condition condition);
  void set_heads(std::vector<crdt::Stamp> heads);
  // In a large cluster, what it says of links takes effect at the next catch_up().
  void take(const News& news);
  void catch_up();
  // Lets go of the reports of processes that have long been out of reach.
  void tidy();

  const Report& own() const { return own_; }
  // This process is among them.
  const Processes& processes() const { return processes_; }
  // Null for one that is out of reach, or has sent none.
  const Report* report_of(Process process) const;
  std::vector<const Report*> reports_of(MemberId member) const;
  // Null if none is known. That of a member's last process stays when it goes out of reach.
  const Progress* progress_of(Process process) const;
  // False if a process in reach reports nothing, as release 0.1.0 does: others may be behind it.
  bool knows_all_paths() const { return knows_all_paths_; }
  bool reaches_without_link_to(Process peer) const;

  // Whether the link to `peer` is in the tree.
  bool passes_on_to(Process peer) const { return in_tree_.contains(peer); }
  // Whether this node should pass that writer's changes on. A writer pushes to its own peers.
  bool relays(crdt::ActorId writer, Process peer) const;

  const std::map<MemberId, Sighting>& sightings() const { return sightings_; }
  bool is_present(MemberId member) const;
  bool is_linked(MemberId member) const;
  // Zero if it is present, or is not expected.
  Duration absence(MemberId member) const;
  std::uint64_t departures() const { return departures_; }
  // The first changes whenever there may be reports or absences to pass on, and the second
  // progress.
  std::uint64_t generation() const { return generation_; }
  std::uint64_t progress_generation() const { return progress_generation_; }

 private:
  struct Heard {
    Report report;
    Instant in_reach;  // When it last was, as far as tidy() has seen.
  };

  const Report* last_report_of(Process process) const;
  void take(const Absence& absence);
  std::vector<Process> walk(std::optional<Process> without_link_to) const;
  void follow_links();
  void find_tree();

  const Environment* environment_;
  Report own_;
  std::multiset<Process> connections_;
  boost::unordered_flat_map<Process, Heard> heard_;
  boost::unordered_flat_map<Process, Progress> progress_;
  bool is_relinked_ = false;
  Processes processes_;
  Processes in_tree_;
  std::map<MemberId, Sighting> sightings_;
  bool knows_all_paths_ = true;
  std::uint64_t departures_ = 0;
  std::uint64_t generation_ = 1;
  std::uint64_t progress_generation_ = 1;
};

}  // namespace skerry::kv
