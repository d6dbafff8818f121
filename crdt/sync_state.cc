// How a session gives and fetches state, when changes will not do.

#include <algorithm>
#include <cstdint>
#include <memory>
#include <utility>
#include <variant>

#include "crdt/sync.h"

namespace skerry::crdt {
namespace {

// Another peer may yet send as changes what this one offers as state, and that keeps history whole.
constexpr unsigned kOffersBeforeTaking = 3;
// So does a compaction here, if it makes room in time.
constexpr unsigned kRoundsWithoutRoom = 30;
// A state that did not fit is tried again after twice as long each time, up to this.
constexpr std::uint64_t kMaxWaitRounds = 36'000;
// A fetch must let another peer try once it has stood still this long, and as long again as it has
// taken. So two links that take turns at being down do not undo each other's work for ever.
constexpr unsigned kStalledRounds = 50;

bool is_survey(const std::shared_ptr<StateFetch>& fetch) {
  return fetch && std::holds_alternative<SurveyReceiver>(fetch->receiver);
}

}  // namespace

bool BrokenTransfers::tidy() {
  if (!is_survey(incoming) || std::get<SurveyReceiver>(incoming->receiver).is_needless()) {
    incoming.reset();
  }
  if (const auto* survey = outgoing ? std::get_if<SurveySender>(&outgoing->sender) : nullptr;
      survey == nullptr || survey->lost()) {
    outgoing.reset();
  }
  return incoming || outgoing || window_bytes > 0 || stuck.connections > 0;
}

BrokenTransfers SyncSession::suspend() {
  if (outgoing_) {
    outgoing_->bytes = std::string();
    outgoing_->due = false;
  }
  const Graph& graph = document_->graph();
  if (options_.is_paced && !in_flight_.empty() &&
      in_flight_.front().sent_bytes > 2 * Window::kLeastBytes &&
      in_flight_.front().positions.front() >= graph.first()) {
    const Stamp first = graph.stamp(in_flight_.front().positions.front());
    stuck_ = {first, first == stuck_.first_change ? stuck_.connections + 1 : 1};
  }
  const std::size_t window_bytes = incoming_ || !in_flight_.empty() ? window_.bytes_for_next() : 0;
  return {std::move(incoming_), std::exchange(outgoing_, std::nullopt), window_bytes, stuck_};
}

void SyncSession::resume(BrokenTransfers transfers) {
  incoming_ = std::move(transfers.incoming);
  outgoing_ = std::move(transfers.outgoing);
  request_due_ = incoming_ != nullptr;
  window_.start_at(transfers.window_bytes);
  stuck_ = transfers.stuck;
}

// A change crosses only whole, and state crosses in pieces. By this time the window has shrunk to
// its least, so it is the change that is too long.
bool SyncSession::is_stuck_for(const Clock& theirs) const {
  constexpr unsigned kConnections = 5;
  return stuck_.connections >= kConnections &&
         !document_->graph().covers(theirs, stuck_.first_change);
}

bool SyncSession::can_supply(const Horizon& horizon) const {
  return outgoing_ && outgoing_->due &&
         std::visit([](const auto& sender) { return sender.end(); }, outgoing_->sender) <=
             horizon.end;
}

void SyncSession::add_state(const Horizon& horizon, SyncMessage& message) {
  message.part.transfer = std::exchange(lost_transfer_, 0);
  message.offers_state = offering_ && message.part.transfer == 0;
  message.wanted_part = incoming_ ? incoming_->wanted : PartId();
  if (std::exchange(request_due_, false) && is_survey(incoming_)) {
    message.brief.state_request = std::get<SurveyReceiver>(incoming_->receiver)
                                      .request(std::min(options_.pack_bytes, window_.share()));
    requested_in_ = sent_;
    requested_at_ = pace_.now;
  }
  if (outgoing_ && can_supply(horizon)) {
    message.part = outgoing_->made;
    message.state = outgoing_->bytes;
    outgoing_->sent_in = sent_;
    outgoing_->due = false;
  }
}

Status SyncSession::supply_state(const SyncMessage& message) {
  const PartId wanted = message.wanted_part;
  if (outgoing_ &&
      (outgoing_->made.transfer != wanted.transfer ||
       std::visit([](const auto& sender) { return sender.lost(); }, outgoing_->sender))) {
    end_supply();
  }
  // The first part of one that has ended may be on its way, and would not go with a later state.
  const bool begins = !outgoing_ && wanted.part == 1 && wanted.transfer != ended_transfer_;
  if (begins && brief_.is_on) {
    outgoing_.emplace(StateSupply{SurveySender(*document_, wanted.transfer), {wanted.transfer, 0}});
  } else if (begins) {
    outgoing_.emplace(StateSupply{StateSender(*document_), {wanted.transfer, 0}});
  }
  if (!outgoing_) {
    lost_transfer_ = wanted.transfer;
    owes_acknowledgement_ |= options_.is_paced && lost_transfer_ != 0;
    return {};
  }

  Result<std::string> part;
  if (auto* const survey = std::get_if<SurveySender>(&outgoing_->sender)) {
    if (message.brief.state_request.empty()) {
      return {};
    }
    part = survey->answer(message.brief.state_request);
  } else if (wanted.part == outgoing_->made.part + 1) {
    part = std::get<StateSender>(outgoing_->sender).next(options_.pack_bytes);
  } else {
    outgoing_->due |= message.seen >= outgoing_->sent_in;  // It was lost.
    return {};
  }
  if (!part) {
    end_supply();  // Or the next connection would go on with it, and fail in the same way.
    return part.status();
  }
  outgoing_->bytes = std::move(*part);
  outgoing_->made = wanted;
  outgoing_->due = true;
  ++parts_sent_;
  return {};
}

void SyncSession::end_supply() {
  ended_transfer_ = outgoing_->made.transfer;
  outgoing_.reset();
}

// A tick, or a round of the peer's.
void SyncSession::pass_round() {
  if (incoming_) {
    incoming_->rounds += stalled_rounds_ < kStalledRounds ? 1 : 0;
    request_due_ |= is_survey(incoming_) && peer_seen_ >= requested_in_;
  }
  const std::shared_ptr<StateFetch> fetch = document_->state_fetch_.lock();
  const PartId part = fetch ? fetch->wanted : PartId();
  stalled_rounds_ = std::exchange(stalled_part_, part) == part && fetch ? stalled_rounds_ + 1 : 0;
  if (peer_offers_ && !incoming_) {
    ++offers_heard_;
    review_offer();
  }
}

// An offer stands until our next summary, which a paced session may not send for long. What has
// come from other peers meanwhile may have made it needless.
void SyncSession::review_offer() {
  if (!options_.is_paced) {
    return;
  }
  if (awaited_.empty() && offers_heard_ > kOffersBeforeTaking && peer_seen_ >= offer_checked_in_) {
    offers_heard_ = 0;
  } else if (offers_heard_ == kOffersBeforeTaking) {
    start_round();
    offer_checked_in_ = sent_ + 1;
    state_merges_end_ = document_->graph().state_merges_end();
  }
}

Status SyncSession::receive_state(const SyncMessage& message, Room room) {
  peer_offers_ = message.offers_state;
  if (!peer_offers_ || (options_.is_paced && offers_heard_ >= kOffersBeforeTaking &&
                        document_->graph().state_merges_end() > state_merges_end_)) {
    offers_heard_ = 0;
  }
  if (!options_.is_paced || message.live_weight != 0) {
    peer_weight_ = message.live_weight;
  }
  const bool has_part = incoming_ && message.part == incoming_->wanted;
  if (!options_.is_paced && !has_part && !std::holds_alternative<std::monostate>(message.summary)) {
    pass_round();
  }
  const std::shared_ptr<StateFetch> fetch = document_->state_fetch_.lock();
  if (!incoming_) {
    if ((!fetch ||
         (fetch->wanted == stalled_part_ && stalled_rounds_ > kStalledRounds + fetch->rounds)) &&
        is_worth_fetching(room)) {
      start_fetch();
    }
  } else if (fetch != incoming_ || message.part == PartId{incoming_->wanted.transfer, 0} ||
             (incoming_->offered && !peer_offers_ && !is_survey(incoming_))) {
    incoming_.reset();
    owes_acknowledgement_ |= options_.is_paced;
  } else if (has_part) {
    return receive_part(message, room);
  }
  return {};
}

void SyncSession::start_fetch() {
  if (brief_.is_on) {
    // It also seeds the fingerprints, so no client may be able to guess it.
    const std::uint64_t transfer =
        static_cast<std::uint64_t>(document_->actor()) / 2 + ++document_->state_fetches_;
    incoming_ = std::make_shared<StateFetch>(
        StateFetch{SurveyReceiver(*document_, transfer), {transfer, 1}, peer_offers_});
  } else {
    incoming_ = std::make_shared<StateFetch>(
        StateFetch{StateReceiver(*document_), {sent_ + 1, 1}, peer_offers_});
  }
  document_->state_fetch_ = incoming_;
  request_due_ = true;
}

bool SyncSession::is_worth_fetching(Room room) const {
  const bool is_new = document_->heads().front() == first_change();
  const bool is_offered =
      peer_offers_ &&
      (is_new || (offers_heard_ >= kOffersBeforeTaking && peer_seen_ >= offer_checked_in_));
  const std::size_t own = document_->live_weight();
  const bool may_fit = dropped_ && rounds_ >= dropped_->round + kRoundsWithoutRoom &&
                       (peer_weight_ < own || peer_weight_ - own < room.bytes / 2);
  if (!(is_offered || may_fit) || room.bytes_to_shrink == 0 ||
      document_->graph().contains(peer_heads_)) {
    return false;
  }
  return !refused_ || rounds_ >= refused_->round + refused_->wait_rounds ||
         peer_weight_ < refused_->live_weight / 8 * 7 || room.bytes / 3 * 2 > refused_->room_bytes;
}

Status SyncSession::receive_part(const SyncMessage& message, Room room) {
  ++incoming_->wanted.part;
  request_due_ = true;
  window_.on_acknowledged(window_.bytes(), pace_.now - requested_at_, true);
  bool is_done = false;
  Status taken = std::visit(
      [&](auto& receiver) {
        Status status = receiver.receive(message.state, room);
        is_done = receiver.done();
        return status;
      },
      incoming_->receiver);
  if (taken && !is_done) {
    return {};
  }
  incoming_.reset();
  offers_heard_ = 0;
  if (!taken && taken.error().fault == Fault::kFull) {
    refused_ = {
        peer_weight_, room.bytes, rounds_,
        refused_ ? std::min(2 * refused_->wait_rounds, kMaxWaitRounds) : kRoundsWithoutRoom};
    return {};
  }
  refused_.reset();
  dropped_.reset();
  start_round();
  return taken;
}

}  // namespace skerry::crdt
