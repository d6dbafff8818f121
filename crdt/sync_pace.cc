// When a paced session speaks. What it says of its own accord waits until the last of its kind has
// been seen, so that nothing piles up on a slow link.

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "crdt/sync.h"

namespace skerry::crdt {
namespace {

// What has not been seen for this many ticks is taken for lost.
constexpr unsigned kLongPatience = 20;
// While the two ends differ, a peer that has been silent for this many is asked for its heads.
constexpr unsigned kQuietTicks = 5;
// More heads than this wait for a tick.
constexpr std::size_t kFewHeads = 8;

}  // namespace

void SyncSession::tick(Window::Duration elapsed, const Horizon& horizon, unsigned stride) {
  if (document_->graph().has_open_state_merge()) {
    return;
  }
  ++rounds_;
  pace_.now += elapsed;
  review_heads();
  pass_round();
  pace_.ticks_behind = awaited_.empty() ? 0 : pace_.ticks_behind + 1;
  if (should_ask(stride)) {
    pace_.ticks_behind = 0;
    start_round();
  }

  const std::uint64_t since_told = rounds_ - pace_.told.round;
  pace_.heads_due |= since_told >= (peer_seen_ >= pace_.told.number ? stride : kLongPatience) &&
                     horizon.heads != pace_.told_heads;
  owes_acknowledgement_ |= pace_.unacknowledged_bytes > 0;

  const bool is_settled = peer_heads_ == horizon.heads && in_flight_.empty() && !incoming_;
  if (is_settled) {
    pace_.quiet_since = rounds_;
    brief_.sketch_cells = kFirstSketchCells;
  } else if (rounds_ - pace_.quiet_since >= kQuietTicks + 2 * stride) {
    pace_.quiet_since = rounds_;
    pace_.heads_due = brief_.asks.asks_for_heads = true;
  }
}

// What is missing is most often on its way, from this peer or another.
bool SyncSession::should_ask(unsigned stride) const {
  const unsigned patience = rounds_ <= pace_.gains_until
                                ? kLongPatience
                                : std::max(stride, 2U) << std::min(rounds_behind_, 2U);
  return !incoming_ && pace_.ticks_behind >= std::min(patience, kLongPatience) &&
         (peer_seen_ >= pace_.summarised.number ||
          rounds_ - pace_.summarised.round >= kLongPatience);
}

bool SyncSession::should_tell(const Horizon& horizon, bool pushes_own) const {
  return is_round_due() || pace_.heads_due ||
         ((pushes_own || pace_.receipt_end > 0) && horizon.heads.size() <= kFewHeads &&
          horizon.heads != pace_.told_heads);
}

void SyncSession::tell(const Horizon& horizon, SyncMessage& message) {
  const bool in_full = std::exchange(pace_.heads_due, false) || is_round_due();
  InFlight* const pack = message.pack.empty() ? nullptr : &in_flight_.back();
  if (!in_full && pack != nullptr &&
      horizon.heads == Heads{document_->graph().id(pack->positions.back())}) {
    message.brief.heads_are = BriefFields::HeadsAre::kLastOfPack;
  } else if (!in_full && pace_.echoable != 0 && horizon.heads == peer_heads_) {
    message.brief.heads_are = BriefFields::HeadsAre::kEchoed;
  } else {
    message.heads = horizon.heads;
  }
  if (pack != nullptr) {
    pack->heads = horizon.heads;
  }
  message.live_weight = in_full ? document_->live_weight() : 0;
  message.brief.asks_for_heads |= is_round_due();
  pace_.told_heads = horizon.heads;
  pace_.told = {sent_, rounds_};
  pace_.receipt_end = horizon.end >= pace_.receipt_end ? 0 : pace_.receipt_end;
}

// A pack that comes with heads is answered with heads, once it is on disk. Others are acknowledged
// at the next tick, unless the peer's window may be full before.
void SyncSession::note_pack(const SyncMessage& message, std::size_t unpacked_bytes, bool was_news) {
  constexpr std::size_t kUsualCompression = 64;
  pace_.gains_until = was_news ? rounds_ + 2 : pace_.gains_until;
  if (message.brief.heads_are != BriefFields::HeadsAre::kUntold) {
    pace_.receipt_end = document_->graph().size();
  }
  pace_.unacknowledged_bytes += std::max(message.pack.size(), unpacked_bytes / kUsualCompression);
  owes_acknowledgement_ |=
      !options_.is_paced || pace_.unacknowledged_bytes >= Window::kLeastBytes / 2;
}

}  // namespace skerry::crdt
