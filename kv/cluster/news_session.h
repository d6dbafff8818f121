#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>
#include <map>
#include <optional>

#include "kv/format/news.h"

namespace skerry::kv {

class Reach;

// Tells one peer, over one connection, the news that it lacks.
class NewsSession {
 public:
  // `reach`, `origins` and `formats` are this node's, and must outlive it.
  NewsSession(const Reach& reach, const Origins& origins, const Formats& formats, Process peer)
      : reach_(&reach), origins_(&origins), formats_(&formats), peer_(peer) {}

  void start_round() { round_due_ = true; }
  // There may be a message after each receive() or start_round().
  std::optional<News> poll();
  // Only takes note of what the peer knows. The news itself is for the Reach.
  void receive(const News& news);

 private:
  void note_told(const News& news);
  void gather(News& news);
  void gather_reports(News& news);
  void gather_progress(News& news);

  const Reach* reach_;
  const Origins* origins_;
  const Formats* formats_;
  Process peer_;
  boost::unordered_flat_map<Process, std::uint64_t> told_reports_;
  boost::unordered_flat_map<Process, std::uint64_t> told_progress_;
  std::map<MemberId, std::uint64_t> told_absences_;
  Origins told_origins_;
  Formats told_formats_;
  std::uint64_t told_generation_ = 0;
  std::uint64_t told_progress_generation_ = 0;
  bool awaits_acknowledgement_ = false;
  bool owes_acknowledgement_ = false;
  bool round_due_ = true;
};

}  // namespace skerry::kv
