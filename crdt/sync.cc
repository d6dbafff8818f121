#include "crdt/sync.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "crdt/pack.h"

namespace skerry::crdt {
namespace {

constexpr std::size_t kMaxWanted = 256;
// A wanted change reveals only its parents, so a filter that errs often would be mended one change
// a round. After this many rounds without catching up we send the clock.
constexpr unsigned kMaxRoundsBehind = 2;

// Those of `hashes` that the graph has.
Positions find_all(const Graph& graph, const Heads& hashes) {
  Positions positions;
  for (const Hash& hash : hashes) {
    if (const std::optional<Position> position = graph.find(hash)) {
      positions.push_back(*position);
    }
  }
  return positions;
}

}  // namespace

SyncSession::SyncSession(Document& document, SyncOptions options)
    : document_(&document), options_(options) {
  options_.pack_bytes = std::clamp<std::size_t>(options_.pack_bytes, 1, kMaxPackFillBytes);
}

std::optional<SyncMessage> SyncSession::poll(const Horizon& horizon) {
  std::string pack = next_pack(horizon.end);
  if (pack.empty() && !round_due_ && !owes_acknowledgement_) {
    return std::nullopt;
  }
  SyncMessage message{++sent_, seen_, horizon.heads, {}, {}, std::move(pack)};
  owes_acknowledgement_ = false;
  if (std::exchange(round_due_, false)) {
    summarise(message);
  }
  return message;
}

void SyncSession::summarise(SyncMessage& message) {
  message.wanted = wanted();
  if (std::optional<FilterSummary> summary = filter_summary()) {
    message.summary = std::move(*summary);
  } else {
    message.summary = ClockSummary{document_->graph().tips()};
  }
  ++rounds_behind_;
}

std::optional<FilterSummary> SyncSession::filter_summary() {
  const Graph& graph = document_->graph();
  if (shared_.empty() || rounds_behind_ >= kMaxRoundsBehind ||
      graph.size() - *std::ranges::max_element(shared_) > options_.max_filter_entries) {
    return std::nullopt;
  }
  const Clock shared = graph.clock_at(shared_);
  std::vector<Hash> since;
  for (Position position = graph.first_beyond(shared); position < graph.size(); ++position) {
    if (!graph.covers(shared, position)) {
      since.push_back(graph[position].hash);
    }
  }
  if (since.size() > options_.max_filter_entries) {
    return std::nullopt;
  }
  const std::uint64_t salt = static_cast<std::uint64_t>(document_->actor()) + sent_;
  return FilterSummary{graph.hashes(shared_), BloomFilter::of(since, options_.filter, salt)};
}

std::vector<Hash> SyncSession::wanted() const {
  std::vector<Hash> wanted = document_->waiting().missing(kMaxWanted);
  wanted.insert(wanted.begin(), peer_heads_.begin(), peer_heads_.end());
  std::erase_if(wanted, [&](const Hash& hash) {
    return document_->contains(hash) || document_->waiting().contains(hash) ||
           document_->has_refused(hash);
  });
  wanted.resize(std::min(wanted.size(), kMaxWanted));
  return wanted;
}

Status SyncSession::receive(const SyncMessage& message) {
  if (!message.pack.empty()) {
    const Result<Unpacked> changes = Unpacked::from(message.pack);
    if (!changes) {
      return changes.error();
    }
    for (std::size_t i = 0; i < changes->size(); ++i) {
      std::ignore = document_->apply((*changes)[i]);
    }
    owes_acknowledgement_ = true;
  }
  if (message.number <= seen_) {
    return {};  // Overtaken: its changes were good, but its news is old.
  }
  seen_ = message.number;

  // What the peer has seen past has either arrived or been lost. Its next summary says which.
  while (!in_flight_.empty() && in_flight_.front().number <= message.seen) {
    in_flight_bytes_ -= in_flight_.front().bytes;
    in_flight_.pop_front();
  }

  peer_heads_ = message.heads;
  if (Positions held = find_all(document_->graph(), peer_heads_);
      held.size() == peer_heads_.size()) {
    shared_ = std::move(held);
    rounds_behind_ = 0;
  }

  if (const auto* summary = std::get_if<FilterSummary>(&message.summary)) {
    plan(believed_by(*summary, message.heads), message.wanted);
  } else if (const auto* clock = std::get_if<ClockSummary>(&message.summary)) {
    plan(document_->graph().clock_from(clock->tips), message.wanted);
  }
  return {};
}

// The filter's yes is believed only for a change whose parents the peer seems to have too. So a
// false positive matters only on the very first change of a missing branch.
Clock SyncSession::believed_by(const FilterSummary& summary, const Heads& heads) const {
  const Graph& graph = document_->graph();
  Heads certain = summary.shared;
  certain.insert(certain.end(), heads.begin(), heads.end());
  Clock theirs = graph.clock_at(find_all(graph, certain));
  const auto covered = [&](Position position) { return graph.covers(theirs, position); };
  for (Position position = graph.first_beyond(theirs); position < graph.size(); ++position) {
    if (!covered(position) && std::ranges::all_of(graph.parents(position), covered) &&
        summary.filter.may_contain(graph[position].hash)) {
      theirs.set(graph[position].actor, graph[position].time);
    }
  }
  return theirs;
}

void SyncSession::plan(Clock theirs, const std::vector<Hash>& wanted) {
  const Graph& graph = document_->graph();
  under_way_.clear();
  for (const InFlight& pack : in_flight_) {
    under_way_.insert(under_way_.end(), pack.positions.begin(), pack.positions.end());
  }
  std::ranges::sort(under_way_);

  for (const Hash& hash : wanted) {
    if (const std::optional<Position> position = graph.find(hash); position && *position > 0) {
      const Graph::Node& node = graph[*position];
      theirs.set(node.actor, std::min(theirs.time(node.actor), node.time - 1));
      const auto sent = std::ranges::equal_range(under_way_, *position);
      under_way_.erase(sent.begin(), sent.end());
    }
  }
  theirs_ = std::move(theirs);
  cursor_ = graph.first_beyond(theirs_);
  answer_end_ = graph.size();
}

bool SyncSession::is_due(Position position) const {
  const Graph& graph = document_->graph();
  if (position >= answer_end_) {
    return graph.stamp(position).actor == document_->actor();
  }
  return !graph.covers(theirs_, position) && !std::ranges::binary_search(under_way_, position);
}

std::string SyncSession::next_pack(Position end) {
  if (!cursor_ || in_flight_bytes_ >= options_.window_bytes) {
    return {};
  }
  Position& cursor = *cursor_;
  while (cursor < end && !is_due(cursor)) {
    ++cursor;
  }
  if (cursor >= end) {
    return {};
  }
  PackWriter pack(*document_);
  for (; cursor < end && pack.fill_bytes() < options_.pack_bytes; ++cursor) {
    if (is_due(cursor)) {
      pack.add(cursor);
    }
  }
  in_flight_.push_back({sent_ + 1, pack.fill_bytes(), pack.positions()});
  in_flight_bytes_ += pack.fill_bytes();
  return pack.finish();
}

}  // namespace skerry::crdt
