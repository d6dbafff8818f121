#include "kv/cluster/reach.h"

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <utility>

namespace skerry::kv {
namespace {

constexpr std::size_t kMaxReports = 8192;
constexpr Duration kReportLife = std::chrono::minutes(1);
// Longer than any that matters, and short enough to count in nanoseconds.
constexpr Duration kMaxAge = std::chrono::years(100);

bool has_member(const std::set<Process>& processes, MemberId member) {
  const auto first = processes.lower_bound({member, {}});
  return first != processes.end() && first->member == member;
}

}  // namespace

Reach::Reach(const Environment& environment, Process self)
    : environment_(&environment), own_{self, 1}, processes_{self} {}

void Reach::expect(MemberId member, Duration age) {
  sightings_.try_emplace(member,
                         Sighting{has_member(processes_, member),
                                  environment_->now() - std::clamp(age, Duration(), kMaxAge)});
}

void Reach::forget(MemberId member) { sightings_.erase(member); }

void Reach::set_linked(Process peer, bool linked) {
  if (linked) {
    // What it said before it went out of reach would make its links of then seem alive.
    if (!processes_.contains(peer)) {
      heard_.erase(peer);
    }
    connections_.insert(peer);
  } else {
    connections_.extract(peer);
  }
  if (std::set links(connections_.begin(), connections_.end()); links != own_.links) {
    own_.links = std::move(links);
    ++own_.sequence;
    follow_links();
  }
}

void Reach::set_condition(Condition condition) {
  if (condition != own_.condition) {
    own_.condition = std::move(condition);
    ++own_.sequence;
    ++generation_;
  }
}

void Reach::take(const News& news) {
  bool relinked = false;
  for (const Report& report : news.reports) {
    const auto known = heard_.find(report.author);
    const bool is_new = known == heard_.end();
    if (report.author == own_.author ||
        (is_new ? heard_.size() >= kMaxReports
                : known->second.report.sequence >= report.sequence)) {
      continue;
    }
    relinked |= is_new || known->second.report.links != report.links;
    heard_.insert_or_assign(report.author, Heard{report, environment_->now()});
    ++generation_;
  }
  if (relinked) {
    follow_links();
  }
  for (const Absence& absence : news.absences) {
    take(absence);
  }
}

// Another node's word can shorten an absence, and never lengthen one.
void Reach::take(const Absence& absence) {
  const auto found = sightings_.find(absence.member);
  if (found != sightings_.end() && absence.mark > found->second.mark) {
    Sighting& sighting = found->second;
    sighting.mark = absence.mark;
    sighting.since = std::max(sighting.since,
                              environment_->now() - std::clamp(absence.age, Duration(), kMaxAge));
    ++generation_;
  }
}

void Reach::follow_links() {
  ++generation_;
  processes_ = {own_.author};
  knows_all_paths_ = true;
  for (std::vector<const Report*> next{&own_}; !next.empty();) {
    const Report& report = *next.back();
    next.pop_back();
    for (const Process& peer : report.links) {
      if (!processes_.insert(peer).second) {
        continue;
      }
      if (const auto heard = heard_.find(peer); heard != heard_.end()) {
        next.push_back(&heard->second.report);
      } else {
        knows_all_paths_ = false;
      }
    }
  }
  for (auto& [member, sighting] : sightings_) {
    const bool present = has_member(processes_, member);
    if (std::exchange(sighting.present, present) && !present) {
      const auto time = environment_->wall_time().time_since_epoch().count();
      sighting.mark = std::max(sighting.mark + 1, static_cast<std::uint64_t>(time));
      sighting.since = environment_->now();
      ++departures_;
    }
  }
}

void Reach::tidy() {
  const Instant now = environment_->now();
  for (auto& [process, heard] : heard_) {
    heard.in_reach = processes_.contains(process) ? now : heard.in_reach;
  }
  std::erase_if(heard_, [&](const auto& any) { return now - any.second.in_reach > kReportLife; });
}

const Report* Reach::report_of(Process process) const {
  if (process == own_.author) {
    return &own_;
  }
  const auto heard = heard_.find(process);
  return heard != heard_.end() && processes_.contains(process) ? &heard->second.report : nullptr;
}

std::vector<const Report*> Reach::reports_of(MemberId member) const {
  std::vector<const Report*> reports;
  for (auto process = processes_.lower_bound({member, {}});
       process != processes_.end() && process->member == member; ++process) {
    if (const Report* report = report_of(*process)) {
      reports.push_back(report);
    }
  }
  return reports;
}

bool Reach::is_present(MemberId member) const { return has_member(processes_, member); }

bool Reach::is_linked(MemberId member) const { return has_member(own_.links, member); }

Duration Reach::absence(MemberId member) const {
  const auto found = sightings_.find(member);
  if (found == sightings_.end() || found->second.present) {
    return {};
  }
  return std::chrono::ceil<Duration>(environment_->now() - found->second.since);
}

}  // namespace skerry::kv
