#include "kv/cluster/reach.h"

#include <algorithm>
#include <boost/unordered/unordered_flat_set.hpp>
#include <chrono>
#include <cstddef>
#include <utility>

namespace skerry::kv {
namespace {

constexpr std::size_t kMaxReports = 8192;
constexpr Duration kReportLife = std::chrono::minutes(1);
// Longer than any that matters, and short enough to count in nanoseconds.
constexpr Duration kMaxAge = std::chrono::years(100);

// Zero if it has none there.
crdt::ActorId incarnation_in(const Processes& processes, MemberId member) {
  const auto first = processes.lower_bound({member, {}});
  return first != processes.end() && first->member == member ? first->incarnation : crdt::ActorId();
}

bool has_member(const Processes& processes, MemberId member) {
  const auto first = processes.lower_bound({member, {}});
  return first != processes.end() && first->member == member;
}

}  // namespace

Reach::Reach(const Environment& environment, Process self)
    : environment_(&environment), own_{self, 1}, processes_{self} {}

void Reach::expect(MemberId member, Duration age) {
  sightings_.try_emplace(member,
                         Sighting{has_member(processes_, member),
                                  environment_->now() - std::clamp(age, Duration(), kMaxAge), 0,
                                  incarnation_in(processes_, member)});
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
  if (Processes links(connections_.begin(), connections_.end()); links != own_.links) {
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

void Reach::set_heads(std::vector<crdt::Stamp> heads) {
  Progress& own = progress_[own_.author];
  own = {own_.author, own.sequence + 1, std::move(heads)};
  ++progress_generation_;
}

void Reach::take(const News& news) {
  constexpr std::size_t kManyProcesses = 64;
  for (const Report& report : news.reports) {
    const auto known = heard_.find(report.author);
    const bool is_new = known == heard_.end();
    if (report.author == own_.author ||
        (is_new ? heard_.size() >= kMaxReports
                : known->second.report.sequence >= report.sequence)) {
      continue;
    }
    is_relinked_ |= is_new || known->second.report.links != report.links;
    heard_.insert_or_assign(report.author, Heard{report, environment_->now()});
    ++generation_;
  }
  if (heard_.size() < kManyProcesses) {
    catch_up();
  }
  for (const Progress& progress : news.progress) {
    if (const Progress* known = progress_of(progress.author);
        known != nullptr ? known->sequence < progress.sequence : progress_.size() < kMaxReports) {
      progress_[progress.author] = progress;
      ++progress_generation_;
    }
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

void Reach::catch_up() {
  if (is_relinked_) {
    follow_links();
  }
}

const Report* Reach::last_report_of(Process process) const {
  if (process == own_.author) {
    return &own_;
  }
  const auto heard = heard_.find(process);
  return heard != heard_.end() ? &heard->second.report : nullptr;
}

std::vector<Process> Reach::walk(std::optional<Process> without_link_to) const {
  std::vector<Process> reached{own_.author};
  boost::unordered_flat_set<Process> known(heard_.size() + 1);
  known.insert(own_.author);
  for (std::size_t next = 0; next < reached.size(); ++next) {
    if (const Report* const report = last_report_of(reached[next])) {
      for (const Process& peer : report->links) {
        if ((next > 0 || peer != without_link_to) && known.insert(peer).second) {
          reached.push_back(peer);
        }
      }
    }
  }
  return reached;
}

bool Reach::reaches_without_link_to(Process peer) const {
  return std::ranges::count(walk(peer), peer) > 0;
}

// Breadth first from the least process, over the links that both ends report.
void Reach::find_tree() {
  in_tree_.clear();
  std::vector<const Report*> next{last_report_of(*std::ranges::find_if(
      processes_, [this](Process any) { return last_report_of(any) != nullptr; }))};
  boost::unordered_flat_set<Process> known(processes_.size());
  known.insert(next.front()->author);
  for (std::size_t at = 0; at < next.size() && (at == 0 || next[at - 1] != &own_); ++at) {
    const Report& parent = *next[at];
    for (const Process& peer : parent.links) {
      const Report* const child = known.contains(peer) ? nullptr : last_report_of(peer);
      if (child == nullptr || !child->links.contains(parent.author)) {
        continue;
      }
      known.insert(peer);
      next.push_back(child);
      if (&parent == &own_ || child == &own_) {
        in_tree_.insert(child == &own_ ? parent.author : peer);
      }
    }
  }
}

bool Reach::relays(crdt::ActorId writer, Process peer) const {
  const Report* const report = passes_on_to(peer) ? last_report_of(peer) : nullptr;
  return report != nullptr && writer != peer.incarnation &&
         std::ranges::count(report->links, writer, &Process::incarnation) == 0;
}

void Reach::follow_links() {
  is_relinked_ = false;
  ++generation_;
  ++progress_generation_;
  const std::vector<Process> reached = walk(std::nullopt);
  processes_ = Processes(reached.begin(), reached.end());
  knows_all_paths_ =
      std::ranges::all_of(reached, [this](Process any) { return last_report_of(any) != nullptr; });
  find_tree();
  for (auto& [member, sighting] : sightings_) {
    const bool present = has_member(processes_, member);
    sighting.incarnation = present ? incarnation_in(processes_, member) : sighting.incarnation;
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
  boost::unordered::erase_if(
      heard_, [&](const auto& any) { return now - any.second.in_reach > kReportLife; });
  boost::unordered::erase_if(progress_, [&](const auto& any) {
    const auto last = sightings_.find(any.first.member);
    return last_report_of(any.first) == nullptr && !processes_.contains(any.first) &&
           (last == sightings_.end() || last->second.incarnation != any.first.incarnation);
  });
}

const Report* Reach::report_of(Process process) const {
  return processes_.contains(process) ? last_report_of(process) : nullptr;
}

const Progress* Reach::progress_of(Process process) const {
  const auto found = progress_.find(process);
  return found == progress_.end() ? nullptr : &found->second;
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
