#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "kv/format/news.h"

namespace skerry::kv {

class Reach;

// Tells one peer, over one connection that may lose messages, the news that it lacks.
class NewsSession {
 public:
  // `reach`, `origins` and `formats` are this node's, and must outlive it.
  NewsSession(const Reach& reach, const Origins& origins, const Formats& formats, Process peer)
      : reach_(&reach), origins_(&origins), formats_(&formats), peer_(peer) {}

  void start_round();
  // There may be a message after each receive() or start_round().
  std::optional<News> poll();
  // Only takes note of what the peer knows. The news itself is for the Reach.
  void receive(const News& news);

 private:
  void note_told(const News& news);
  void gather(News& news);

  const Reach* reach_;
  const Origins* origins_;
  const Formats* formats_;
  Process peer_;
  std::map<Process, std::uint64_t> told_reports_;
  std::map<MemberId, std::uint64_t> told_absences_;
  Origins told_origins_;
  Formats told_formats_;
  std::uint64_t told_generation_ = 0;
  std::optional<News> under_way_;
  unsigned rounds_waited_ = 0;
  std::uint64_t sent_ = 0;
  std::uint64_t to_acknowledge_ = 0;
  bool round_due_ = true;
};

}  // namespace skerry::kv
