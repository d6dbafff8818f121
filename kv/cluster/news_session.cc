#include "kv/cluster/news_session.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "kv/cluster/reach.h"

namespace skerry::kv {

std::optional<News> NewsSession::poll() {
  News news{.acknowledges = std::exchange(owes_acknowledgement_, false)};
  if (!awaits_acknowledgement_ && std::exchange(round_due_, false)) {
    gather(news);
    note_told(news);
    awaits_acknowledgement_ = news.has_content();
  }
  return news.has_content() || news.acknowledges ? std::optional(std::move(news)) : std::nullopt;
}

void NewsSession::gather(News& news) {
  if (told_origins_ != *origins_) {
    news.origins = told_origins_ = *origins_;
  }
  std::ranges::set_difference(*formats_, told_formats_,
                              std::inserter(news.formats, news.formats.end()));
  if (!news.formats.empty() || formats_->empty()) {
    told_formats_ = *formats_;
  }
  if (std::exchange(told_generation_, reach_->generation()) != reach_->generation()) {
    gather_reports(news);
  }
  if (std::exchange(told_progress_generation_, reach_->progress_generation()) !=
          reach_->progress_generation() &&
      reach_->passes_on_to(peer_)) {
    gather_progress(news);
  }
}

void NewsSession::gather_progress(News& news) {
  for (const Process& process : reach_->processes()) {
    const Progress* const progress = reach_->progress_of(process);
    if (progress == nullptr || process == peer_ || progress->sequence <= told_progress_[process]) {
      continue;
    }
    // The peer learns it by sync from those that it is linked to, and may have none to pass it to.
    const Report* const peer = reach_->report_of(peer_);
    if (peer == nullptr || peer->links.size() > 1 || process != reach_->own().author) {
      news.progress.push_back(*progress);
    }
  }
}

void NewsSession::gather_reports(News& news) {
  // The peer lets go of these in time, and must be told afresh if they come back.
  for (auto* told : {&told_reports_, &told_progress_}) {
    boost::unordered::erase_if(
        *told, [this](const auto& any) { return !reach_->processes().contains(any.first); });
  }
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
  awaits_acknowledgement_ &= !news.acknowledges;
  owes_acknowledgement_ |= news.has_content();
  note_told(news);
}

void NewsSession::note_told(const News& news) {
  for (const Report& report : news.reports) {
    if (reach_->processes().contains(report.author)) {
      told_reports_[report.author] = std::max(told_reports_[report.author], report.sequence);
    }
  }
  for (const Progress& progress : news.progress) {
    if (reach_->processes().contains(progress.author)) {
      told_progress_[progress.author] =
          std::max(told_progress_[progress.author], progress.sequence);
    }
  }
  for (const Absence& absence : news.absences) {
    if (reach_->sightings().contains(absence.member)) {
      told_absences_[absence.member] = std::max(told_absences_[absence.member], absence.mark);
    }
  }
}

}  // namespace skerry::kv
