#include "crdt/sync.h"

#include <algorithm>
#include <iterator>
#include <tuple>
#include <utility>

#include "crdt/transfer/pack.h"

namespace skerry::crdt {
namespace {

constexpr std::size_t kMaxWanted = 256;
// A wanted change reveals only its parents, so a filter that errs often would be mended one change
// a round. After this many rounds without catching up we send the clock.
constexpr unsigned kMaxRoundsBehind = 2;

// Each try for a change that did not fit may cost the peer a whole window.
constexpr unsigned kRoundsBetweenTries = 10;

}  // namespace

SyncSession::SyncSession(Document& document, SyncOptions options)
    : document_(&document), options_(options) {
  options_.pack_bytes = std::clamp<std::size_t>(options_.pack_bytes, 1, kMaxPackFillBytes);
}

std::optional<SyncMessage> SyncSession::poll(const Horizon& horizon) {
  std::string pack = next_pack(horizon.end);
  const bool gives = outgoing_ && outgoing_->due && outgoing_->sender.end() <= horizon.end;
  if (pack.empty() && !gives && !round_due_ && !owes_acknowledgement_) {
    return std::nullopt;
  }
  SyncMessage message{
      ++sent_,        dropped_ && !incoming_ ? dropped_->seen : seen_, horizon.heads, {}, {},
      std::move(pack)};
  message.live_weight = document_->live_weight();
  message.part.transfer = std::exchange(lost_transfer_, 0);
  message.offers_state = offering_ && message.part.transfer == 0;
  message.wanted_part = incoming_ ? incoming_->wanted : PartId();
  if (gives) {
    message.part = outgoing_->made;
    message.state = outgoing_->bytes;
    outgoing_->sent_in = sent_;
    outgoing_->due = false;
  }
  owes_acknowledgement_ = false;
  if (std::exchange(round_due_, false)) {
    ++rounds_;
    summarise(message);
  }
  return message;
}

void SyncSession::summarise(SyncMessage& message) {
  if (dropped_) {
    return;  // A summary would have it all sent again.
  }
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
  if (shared_.empty() || rounds_behind_ >= kMaxRoundsBehind) {
    return std::nullopt;
  }
  const Clock& shared = peer_clock();
  const Position first = graph.first_beyond(shared);
  if (graph.size() - first > options_.max_filter_entries || !graph.covers_state_only(shared)) {
    return std::nullopt;
  }
  std::vector<Hash> since;
  for (Position position = first; position < graph.size(); ++position) {
    if (!graph.covers(shared, position)) {
      since.push_back(graph[position].hash);
    }
  }

  const std::uint64_t salt = static_cast<std::uint64_t>(document_->actor()) + sent_;
  return FilterSummary{shared_, BloomFilter::of(since, options_.filter, salt)};
}

const Clock& SyncSession::peer_clock() {
  const Graph& graph = document_->graph();
  const bool stale = std::exchange(peer_clock_stale_, false);
  if (stale && !peer_clock_) {
    peer_clock_ = graph.clock_at(shared_).value_or(Clock());
  }
  if (stale) {
    graph.extend(*peer_clock_, shared_);
  }
  static const Clock nothing;
  return peer_clock_ ? *peer_clock_ : nothing;
}

std::vector<ChangeId> SyncSession::wanted() const {
  std::vector<ChangeId> wanted = document_->waiting().missing(kMaxWanted);
  wanted.insert(wanted.begin(), peer_heads_.begin(), peer_heads_.end());
  std::erase_if(wanted, [&](const ChangeId& id) {
    return document_->contains(id) || document_->waiting().contains(id.hash) ||
           document_->has_refused(id.hash);
  });
  wanted.resize(std::min(wanted.size(), kMaxWanted));
  return wanted;
}

Status SyncSession::receive_pack(std::string_view pack, std::size_t room_bytes) {
  const Result<Unpacked> changes = Unpacked::from(pack);
  if (!changes) {
    return changes.error();
  }
  for (std::size_t i = 0; i < changes->size() && !dropped_; ++i) {
    // Any that wait for a parent may come in with it.
    const std::size_t cost = 2 * (*changes)[i].bytes.size();
    if (cost + 2 * document_->waiting().bytes() > room_bytes) {
      dropped_ = {cost, seen_, rounds_};
      document_->waiting_.release_all();
    } else {
      room_bytes -= cost;
      std::ignore = document_->apply((*changes)[i]);
    }
  }
  owes_acknowledgement_ = true;
  return {};
}

void SyncSession::review_room(const SyncMessage& message, Room room) {
  const bool caught_up = lacks_room() && document_->graph().contains(message.heads);
  if (dropped_ && (caught_up || (room.bytes >= dropped_->cost &&
                                 rounds_ >= dropped_->round + kRoundsBetweenTries))) {
    dropped_.reset();
    start_round();
  }
  if (caught_up) {
    refused_.reset();
  }
}

Status SyncSession::receive(const SyncMessage& message, Room room) {
  if (!message.pack.empty() && !dropped_) {
    if (Status taken = receive_pack(message.pack, room.bytes); !taken) {
      return taken;
    }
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

  send_state(message);
  if (Status taken = receive_state(message, room); !taken) {
    return taken;
  }
  note_heads(message.heads);
  review_room(message, room);

  if (const auto* summary = std::get_if<FilterSummary>(&message.summary)) {
    // Without an answer the peer stays behind, and soon sends its clock.
    if (std::optional<Clock> theirs = believed_by(*summary, message.heads)) {
      plan(std::move(*theirs), message.wanted);
    }
  } else if (const auto* clock = std::get_if<ClockSummary>(&message.summary)) {
    plan(document_->graph().clock_from(clock->tips), message.wanted);
  }
  return {};
}

void SyncSession::note_heads(const Heads& heads) {
  const Graph& graph = document_->graph();
  peer_heads_ = heads;
  const bool caught_up = !heads.empty() && graph.contains(heads);
  if (caught_up || (!awaited_.empty() && graph.contains(awaited_))) {
    const Heads& held = caught_up ? heads : awaited_;
    peer_clock_stale_ |= shared_ != held;
    shared_ = held;
    awaited_.clear();
    rounds_behind_ = 0;
  }
  if (!caught_up && awaited_.empty()) {
    awaited_ = heads;
  }
}

// The filter's yes is believed only for a change whose parents the peer seems to have too. So a
// false positive matters only on the very first change of a missing branch.
std::optional<Clock> SyncSession::believed_by(const FilterSummary& summary,
                                              const Heads& heads) const {
  const Graph& graph = document_->graph();
  Heads certain;
  for (const Heads* some : {&summary.shared, &heads}) {
    std::ranges::copy_if(*some, std::back_inserter(certain),
                         [&](const ChangeId& id) { return graph.contains(id); });
  }
  std::optional<Clock> theirs = graph.clock_at(certain);
  if (!theirs) {
    return std::nullopt;
  }
  const auto covered = [&](const ChangeId& id) { return graph.covers(*theirs, id.stamp); };
  for (Position position = graph.first_beyond(*theirs); position < graph.size(); ++position) {
    if (!graph.covers(*theirs, position) && summary.filter.may_contain(graph[position].hash) &&
        std::ranges::all_of(graph.parents(position), covered)) {
      theirs->set(graph[position].actor, graph[position].time);
    }
  }
  return theirs;
}

void SyncSession::plan(Clock theirs, const std::vector<ChangeId>& wanted) {
  const Graph& graph = document_->graph();
  const bool needs_state = !graph.covers_state_only(theirs) ||
                           (options_.peer_format < 2 && !document_->covers_format_2(theirs));
  owes_acknowledgement_ |= std::exchange(offering_, needs_state) != needs_state;
  if (offering_) {
    cursor_.reset();
    return;
  }
  under_way_.clear();
  for (const InFlight& pack : in_flight_) {
    under_way_.insert(under_way_.end(), pack.positions.begin(), pack.positions.end());
  }
  std::ranges::sort(under_way_);

  for (const ChangeId& id : wanted) {
    if (const std::optional<Position> position = graph.find(id)) {
      const Graph::Vertex& vertex = graph[*position];
      theirs.set(vertex.actor, std::min(theirs.time(vertex.actor), vertex.time - 1));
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
  if (graph.state_merge_at(position) != nullptr) {
    return false;
  }
  if (options_.peer_format < 2 && graph[position].time > time_after(graph.parents(position))) {
    return false;
  }
  if (position >= answer_end_) {
    return graph.stamp(position).actor == document_->actor();
  }
  return !graph.covers(theirs_, position) && !std::ranges::binary_search(under_way_, position);
}

std::string SyncSession::next_pack(Position end) {
  if (!cursor_ || outgoing_ || in_flight_bytes_ >= options_.window_bytes) {
    return {};
  }
  Position& cursor = *cursor_;
  cursor = std::max(cursor, document_->graph().first());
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
