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

// Up to here rows are shorter than columns.
constexpr std::size_t kFewChanges = 8;
constexpr std::size_t kLeastChangeFill = 128;
// A link that takes larger packs is too fast for patches to pay, unless it is nearly idle.
constexpr std::size_t kMaxPatchedPackBytes = std::size_t{64} << 10;

}  // namespace

SyncSession::SyncSession(Document& document, SyncOptions options)
    : document_(&document),
      options_(std::move(options)),
      window_(options_.window_bytes, options_.is_paced),
      brief_{options_.is_paced} {
  options_.pack_bytes = std::clamp<std::size_t>(options_.pack_bytes, 1, kMaxPackFillBytes);
}

std::optional<SyncMessage> SyncSession::poll(const Horizon& horizon) {
  std::string pack = next_pack(horizon.end);
  const bool pushes_own =
      !pack.empty() &&
      document_->graph().stamp(in_flight_.back().positions.back()).actor == document_->actor();
  const bool tells = options_.is_paced && should_tell(horizon, pushes_own);
  if (pack.empty() && !tells && !is_round_due() && !owes_acknowledgement_ && !request_due_ &&
      !can_supply(horizon)) {
    return std::nullopt;
  }
  SyncMessage message{++sent_,        dropped_ && !incoming_ ? dropped_->seen : seen_, {}, {}, {},
                      std::move(pack)};
  message.brief = std::exchange(brief_.asks, {});
  if (!options_.is_paced) {
    message.heads = horizon.heads;
    message.live_weight = document_->live_weight();
  } else if (tells) {
    tell(horizon, message);
  } else {
    message.brief.heads_are = BriefFields::HeadsAre::kUntold;
  }
  add_state(horizon, message);
  owes_acknowledgement_ = false;
  pace_.echoable = pace_.unacknowledged_bytes = 0;
  if (is_round_due()) {
    round_due_ = false;
    rounds_ += options_.is_paced ? 0 : 1;
    summarise(message);
  }
  if (brief_.is_on) {
    abridge(message);
  }
  return message;
}

void SyncSession::summarise(SyncMessage& message) {
  pace_.summarised = {sent_, rounds_};
  if (dropped_) {
    return;  // A summary would have it all sent again.
  }
  message.wanted = wanted();
  if (std::exchange(brief_.needs_no_more, false) && awaited_.empty()) {
    message.summary = FilterSummary{shared_, {}};
  } else if (std::optional<FilterSummary> summary =
                 message.brief.asks_for_whole ? std::nullopt : filter_summary()) {
    message.summary = std::move(*summary);
  } else if (brief_.is_on) {
    message.summary = ClockSummary{{}, sketch_tips(document_->graph().tips(), brief_.sketch_cells)};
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

  // It need only differ from the last few.
  const auto salt =
      static_cast<std::uint8_t>(static_cast<std::uint64_t>(document_->actor()) + sent_);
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

// Sets `last` to its last change.
Status SyncSession::receive_pack(const SyncMessage& message, std::size_t room_bytes, Heads& last) {
  const Result<Unpacked> changes = Unpacked::from(message.pack, document_);
  if (!changes && changes.error().fault == Fault::kInvalid) {
    ask_for_whole(message);
    return {};
  }
  if (!changes) {
    return changes.error();
  }
  const Position before = document_->graph().size();
  std::size_t bytes = 0;
  for (std::size_t i = 0; i < changes->size() && !dropped_; ++i) {
    // Any that wait for a parent may come in with it.
    const std::size_t cost = 2 * (*changes)[i].bytes.size();
    if (cost + 2 * document_->waiting().bytes() > room_bytes) {
      dropped_ = {cost, seen_, rounds_};
      document_->waiting_.release_all();
    } else {
      room_bytes -= cost;
      bytes += cost / 2;
      note_exchanged(changes->ids()[i].stamp);
      std::ignore = document_->apply((*changes)[i]);
    }
  }
  if (changes->size() > 0) {
    last = {changes->ids().back()};
  }
  note_pack(message, bytes, document_->graph().size() > before);
  return {};
}

void SyncSession::review_room(Room room) {
  const bool caught_up = lacks_room() && document_->graph().contains(peer_heads_);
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
  brief_.is_on |= message.brief.is_decoded;
  Heads last_of_pack;
  if (!message.pack.empty() && !dropped_) {
    if (Status taken = receive_pack(message, room.bytes, last_of_pack); !taken) {
      return taken;
    }
  }
  if (message.number <= seen_) {
    return {};  // Overtaken: its changes were good, but its news is old.
  }
  seen_ = message.number;
  pace_.quiet_since = rounds_;
  std::optional<Heads> heads = heads_in(message, std::move(last_of_pack));
  if (heads) {
    peer_heads_ = std::move(*heads);
  }
  pace_.echoable = heads && !message.pack.empty() && !dropped_ ? seen_ : 0;
  note_seen(message.seen);

  Status taken = supply_state(message);
  taken = taken ? receive_state(message, room) : taken;
  if (!taken) {
    return taken;
  }
  review_heads();
  if (heads) {
    review_room(room);
  }
  hear_asks(message.brief);
  answer_summary(message);
  return {};
}

// What the peer has seen past has either arrived or been lost. Its next summary says which.
void SyncSession::note_seen(std::uint64_t seen) {
  if (std::exchange(peer_seen_, seen) == 0 && seen > 0) {
    window_.on_acknowledged(0, pace_.now, false);  // The link's own delay.
  }
  const bool held_back = 2 * in_flight_sent_bytes_ >= window_.bytes();
  for (; !in_flight_.empty() && in_flight_.front().number <= seen; in_flight_.pop_front()) {
    const InFlight& pack = in_flight_.front();
    in_flight_fill_bytes_ -= pack.fill_bytes;
    in_flight_sent_bytes_ -= pack.sent_bytes;
    window_.on_acknowledged(pack.sent_bytes, pace_.now - pack.sent_at, held_back);
  }
}

void SyncSession::review_heads() {
  const Graph& graph = document_->graph();
  if (peer_heads_.empty() || (awaited_.empty() && peer_heads_ == shared_)) {
    rounds_behind_ = peer_heads_.empty() ? rounds_behind_ : 0;
    return;
  }
  const bool caught_up = graph.contains(peer_heads_);
  if (caught_up || (!awaited_.empty() && graph.contains(awaited_))) {
    const Heads& held = caught_up ? peer_heads_ : awaited_;
    peer_clock_stale_ |= shared_ != held;
    shared_ = held;
    awaited_.clear();
    rounds_behind_ = pace_.ticks_behind = 0;
  }
  if (!caught_up && awaited_.empty()) {
    awaited_ = peer_heads_;
  }
}

void SyncSession::answer_summary(const SyncMessage& message) {
  const Graph& graph = document_->graph();
  std::optional<Clock> theirs;
  if (const auto* summary = std::get_if<FilterSummary>(&message.summary)) {
    // Without an answer the peer stays behind, and soon sends its clock.
    theirs = believed_by(*summary);
  } else if (const auto* clock = std::get_if<ClockSummary>(&message.summary)) {
    if (const auto tips =
            clock->sketch.empty() ? clock->tips : recover_tips(clock->sketch, graph.tips())) {
      theirs = graph.clock_from(*tips);
    } else if (awaited_.empty() && !peer_heads_.empty()) {
      theirs = peer_clock();
    } else {
      brief_.asks.asks_for_longer_sketch = owes_acknowledgement_ = true;
    }
  }
  if (theirs) {
    plan(std::move(*theirs), wanted_in(message));
  }
}

// The filter's yes is believed only for a change whose parents the peer seems to have too. So a
// false positive matters only on the very first change of a missing branch.
std::optional<Clock> SyncSession::believed_by(const FilterSummary& summary) {
  const Graph& graph = document_->graph();
  Heads certain = shared_in(summary);
  certain.insert(certain.end(), peer_heads_.begin(), peer_heads_.end());
  certain.erase(std::remove_if(certain.begin(), certain.end(),
                               [&](const ChangeId& id) { return !graph.contains(id); }),
                certain.end());
  std::optional<Clock> theirs;
  if (!shared_.empty() && graph.covers_state_only(peer_clock())) {
    graph.extend(theirs.emplace(peer_clock()), certain);
  } else {
    theirs = graph.clock_at(certain);
  }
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
  const bool needs_state = !graph.covers_state_only(theirs) || is_stuck_for(theirs) ||
                           (options_.peer_format < 2 && !document_->covers_format_2(theirs));
  stuck_ = graph.covers(theirs, stuck_.first_change) ? Stuck() : stuck_;
  owes_acknowledgement_ |= std::exchange(offering_, needs_state) != needs_state;
  if (offering_) {
    cursor_.reset();
    return;
  }
  under_way_.clear();
  if (std::exchange(brief_.owes_whole_answer, false)) {
    brief_.whole_end = graph.size();  // What is under way may rest on what the peer lacks.
  } else {
    for (const InFlight& pack : in_flight_) {
      under_way_.insert(under_way_.end(), pack.positions.begin(), pack.positions.end());
    }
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

bool SyncSession::is_due(Position position) {
  const Graph& graph = document_->graph();
  if (graph.state_merge_at(position) != nullptr) {
    return false;
  }
  if (options_.peer_format < 2 && graph[position].time > time_after(graph.parents(position))) {
    return false;
  }
  if (position >= answer_end_) {
    const Stamp stamp = graph.stamp(position);
    return stamp.actor == document_->actor() ||
           (options_.relays && options_.relays(stamp.actor) && !peer_has(stamp));
  }
  return !graph.covers(theirs_, position) && !std::ranges::binary_search(under_way_, position) &&
         !(options_.is_paced && graph.covers(peer_clock(), position));
}

std::string SyncSession::next_pack(Position end) {
  if (!cursor_ || outgoing_ || in_flight_fill_bytes_ >= options_.window_bytes ||
      in_flight_sent_bytes_ >= window_.bytes()) {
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
  const std::size_t bytes =
      options_.is_paced ? std::min(options_.pack_bytes, window_.share()) : options_.pack_bytes;
  std::optional<Brevity> brevity;
  if (brief_.is_on && cursor >= brief_.whole_end) {
    const bool is_short = end - cursor <= kFewChanges;
    brevity = {[this](Stamp change) { return peer_has(change); }, is_short,
               is_short || bytes <= kMaxPatchedPackBytes ? &brief_.patches : nullptr};
  }
  PackWriter writer(*document_, std::move(brevity));
  writer.reserve(std::min(end - cursor, bytes / kLeastChangeFill + 1));
  for (; cursor < end && writer.fill_bytes() < bytes; ++cursor) {
    if (is_due(cursor)) {
      writer.add(cursor);
      note_exchanged(document_->graph().stamp(cursor));
    }
  }
  std::string pack = writer.finish();
  in_flight_.push_back(
      {sent_ + 1, writer.fill_bytes(), pack.size(), pace_.now, writer.positions()});
  in_flight_fill_bytes_ += writer.fill_bytes();
  in_flight_sent_bytes_ += pack.size();
  return pack;
}

}  // namespace skerry::crdt
