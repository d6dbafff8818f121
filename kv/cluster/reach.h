#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <vector>

#include "kv/format/news.h"
#include "kv/options.h"

namespace skerry::kv {

// Which members this node reaches, by any path, and since when it has not reached the others.
//
// Each process reports its own links, and reports are passed on. A process is in reach if links
// lead to it, so one that is idle need say nothing to stay so.
class Reach {
 public:
  struct Sighting {
    bool present = false;
    Instant since{};         // When it was last in reach, if it is not now.
    std::uint64_t mark = 0;  // Of the latest departure that is known here; 0 for none.
  };

  // `environment` must outlive it.
  Reach(const Environment& environment, Process self);

  // The member counts from now on. If it is new here, it has been absent for `age`.
  void expect(MemberId member, Duration age);
  void forget(MemberId member);
  // Once for each connection, of which there may be two to one process.
  void set_linked(Process peer, bool linked);
  void set_condition(Condition condition);
  void take(const News& news);
  // Lets go of the reports of processes that have long been out of reach.
  void tidy();

  const Report& own() const { return own_; }
  // This process is among them.
  const std::set<Process>& processes() const { return processes_; }
  // Null for one that is out of reach, or has sent none.
  const Report* report_of(Process process) const;
  std::vector<const Report*> reports_of(MemberId member) const;
  // False if a process in reach reports nothing, as release 0.1.0 does: others may be behind it.
  bool knows_all_paths() const { return knows_all_paths_; }

  const std::map<MemberId, Sighting>& sightings() const { return sightings_; }
  bool is_present(MemberId member) const;
  bool is_linked(MemberId member) const;
  // Zero if it is present, or is not expected.
  Duration absence(MemberId member) const;
  std::uint64_t departures() const { return departures_; }
  // It changes whenever there may be news to pass on.
  std::uint64_t generation() const { return generation_; }

 private:
  struct Heard {
    Report report;
    Instant in_reach;  // When it last was, as far as tidy() has seen.
  };

  void take(const Absence& absence);
  void follow_links();

  const Environment* environment_;
  Report own_;
  std::multiset<Process> connections_;
  std::map<Process, Heard> heard_;
  std::set<Process> processes_;
  std::map<MemberId, Sighting> sightings_;
  bool knows_all_paths_ = true;
  std::uint64_t departures_ = 0;
  std::uint64_t generation_ = 1;
};

}  // namespace skerry::kv
