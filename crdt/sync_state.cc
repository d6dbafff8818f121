// How a session gives and fetches state, when changes will not do.

#include <algorithm>
#include <cstdint>
#include <memory>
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
// A peer that talks this long and sends no part must let another try.
constexpr unsigned kMaxIdleMessages = 100;

}  // namespace

void SyncSession::send_state(const SyncMessage& message) {
  const PartId wanted = message.wanted_part;
  if (outgoing_ && (outgoing_->made.transfer != wanted.transfer || outgoing_->sender.lost())) {
    outgoing_.reset();
  }
  if (!outgoing_ && wanted.part == 1) {
    outgoing_.emplace(Sending{StateSender(*document_), {wanted.transfer, 0}, {}});
  }
  if (!outgoing_) {
    lost_transfer_ = wanted.transfer;
  } else if (wanted.part == outgoing_->made.part + 1) {
    outgoing_->bytes = outgoing_->sender.next(options_.pack_bytes);
    outgoing_->made = wanted;
    outgoing_->due = true;
    ++parts_sent_;
  } else if (message.seen >= outgoing_->sent_in) {
    outgoing_->due = true;  // It was lost.
  }
}

Status SyncSession::receive_state(const SyncMessage& message, Room room) {
  const bool has_summary = !std::holds_alternative<std::monostate>(message.summary);
  offers_heard_ = message.offers_state ? offers_heard_ + (has_summary ? 1U : 0U) : 0;
  if (incoming_ && ((incoming_->offered && !message.offers_state) ||
                    message.part == PartId{incoming_->wanted.transfer, 0} ||
                    document_->state_fetch_.lock() != incoming_)) {
    incoming_.reset();
  } else if (incoming_) {
    return receive_part(message, room);
  } else if (const std::shared_ptr<StateFetch> other = document_->state_fetch_.lock();
             (!other || other->idle_messages > kMaxIdleMessages) &&
             is_worth_fetching(message, room)) {
    incoming_ = std::make_shared<StateFetch>(
        StateFetch{StateReceiver(*document_), {sent_ + 1, 1}, message.offers_state});
    document_->state_fetch_ = incoming_;
    owes_acknowledgement_ = true;
  }
  return {};
}

bool SyncSession::is_worth_fetching(const SyncMessage& message, Room room) const {
  const bool is_new = document_->heads().front() == first_change();
  const bool is_offered = message.offers_state && (is_new || offers_heard_ >= kOffersBeforeTaking);
  const std::size_t own = document_->live_weight();
  const bool may_fit = dropped_ && rounds_ >= dropped_->round + kRoundsWithoutRoom &&
                       (message.live_weight < own || message.live_weight - own < room.bytes / 2);
  if (!(is_offered || may_fit) || room.bytes_to_shrink == 0 ||
      document_->graph().contains(message.heads)) {
    return false;
  }
  return !refused_ || rounds_ >= refused_->round + refused_->wait_rounds ||
         message.live_weight < refused_->live_weight / 8 * 7 ||
         room.bytes / 3 * 2 > refused_->room_bytes;
}

Status SyncSession::receive_part(const SyncMessage& message, Room room) {
  if (message.part != incoming_->wanted) {
    ++incoming_->idle_messages;
    return {};
  }
  ++incoming_->wanted.part;
  incoming_->idle_messages = 0;
  owes_acknowledgement_ = true;
  Status taken = incoming_->receiver.receive(message.state, room);
  if (taken && !incoming_->receiver.done()) {
    return {};
  }
  incoming_.reset();
  offers_heard_ = 0;
  if (!taken && taken.error().fault == Fault::kFull) {
    refused_ = {
        message.live_weight, room.bytes, rounds_,
        refused_ ? std::min(2 * refused_->wait_rounds, kMaxWaitRounds) : kRoundsWithoutRoom};
    return {};
  }
  refused_.reset();
  dropped_.reset();
  start_round();
  return taken;
}

}  // namespace skerry::crdt
