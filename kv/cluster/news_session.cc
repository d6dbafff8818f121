#include "kv/cluster/news_session.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "kv/cluster/reach.h"

namespace skerry::kv {

void NewsSession::start_round() {
  constexpr unsigned kRoundsBeforeRepeat = 5;
  round_due_ = true;
  if (under_way_ && ++rounds_waited_ >= kRoundsBeforeRepeat) {
    under_way_.reset();
    told_generation_ = 0;
  }
}

std::optional<News> NewsSession::poll() {
  News news{.acknowledged = std::exchange(to_acknowledge_, 0)};
  if (!under_way_ && std::exchange(round_due_, false)) {
    gather(news);
  }
  if (!news.reports.empty() || !news.absences.empty() || !news.origins.empty() ||
      !news.formats.empty()) {
    news.number = ++sent_;
    under_way_ = news;
    rounds_waited_ = 0;
  }
  return news.number != 0 || news.acknowledged != 0 ? std::optional(std::move(news)) : std::nullopt;
}

void NewsSession::gather(News& news) {
  if (told_origins_ != *origins_) {
    news.origins = *origins_;
  }
  std::ranges::set_difference(*formats_, told_formats_,
                              std::inserter(news.formats, news.formats.end()));
  if (std::exchange(told_generation_, reach_->generation()) == reach_->generation()) {
    return;
  }
  // The peer lets go of these in time, and must be told afresh if they come back.
  std::erase_if(told_reports_,
                [this](const auto& told) { return !reach_->processes().contains(told.first); });
  for (const Process& process : reach_->processes()) {
    const Report* const report = reach_->report_of(process);
    // A process tells those that it is linked to itself.
    if (report != nullptr && process != peer_ && report->sequence > told_reports_[process] &&
        (report == &reach_->own() || !report->links.contains(peer_))) {
      news.reports.push_back(*report);
    }
  }
  for (const auto& [member, sighting] : reach_->sightings()) {
    if (!sighting.present && sighting.mark > told_absences_[member]) {
      news.absences.push_back({member, sighting.mark, reach_->absence(member)});
    }
  }
}

void NewsSession::receive(const News& news) {
  if (under_way_ && news.acknowledged == under_way_->number) {
    note_told(*under_way_);
    if (!under_way_->origins.empty()) {
      told_origins_ = under_way_->origins;
    }
    for (const auto& [member, format] : under_way_->formats) {
      told_formats_[member] = format;
    }
    under_way_.reset();
  }
  to_acknowledge_ = std::max(to_acknowledge_, news.number);
  note_told(news);
}

void NewsSession::note_told(const News& news) {
  for (const Report& report : news.reports) {
    if (reach_->processes().contains(report.author)) {
      told_reports_[report.author] = std::max(told_reports_[report.author], report.sequence);
    }
  }
  for (const Absence& absence : news.absences) {
    if (reach_->sightings().contains(absence.member)) {
      told_absences_[absence.member] = std::max(told_absences_[absence.member], absence.mark);
    }
  }
}

}  // namespace skerry::kv
