#pragma once

// Keeps two documents in step over a link that may lose, repeat or reorder messages. Each end has a
// session, which does no I/O: the caller carries its messages and says when a round is due.
//
//   SyncSession to_island(harbour);
//   SyncSession to_harbour(island);
//   while (harbour.heads() != island.heads()) {
//     to_island.start_round();
//     to_harbour.start_round();
//     while (const std::optional<SyncMessage> message = to_island.poll()) {
//       status = to_harbour.receive(*SyncMessage::decode(message->encode()));
//     }
//     while (const std::optional<SyncMessage> message = to_harbour.poll()) {
//       status = to_island.receive(*SyncMessage::decode(message->encode()));
//     }
//   }
//
// A round sends a summary of what this end has, and the other answers with the rest, whoever wrote
// it. Between rounds, each end pushes the changes that it makes itself. An end that has cut what
// the other lacks offers its state instead, and the other fetches that part by part.
//
// Once a session is given a message from decode(), it speaks briefly: it leaves out what the other
// end has, and of a state it sends only what differs.

#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "crdt/base/result.h"
#include "crdt/document.h"
#include "crdt/sync_message.h"
#include "crdt/transfer/latest_stamps.h"
#include "crdt/transfer/patch.h"
#include "crdt/transfer/state_survey.h"
#include "crdt/transfer/state_transfer.h"
#include "crdt/transfer/window.h"

namespace skerry::crdt {

// How much of a document a peer may see: a store shows only what is on disk.
struct Horizon {
  static Horizon of(const Document& document) {
    return {document.graph().size(), document.heads()};
  }

  Position end = 0;
  Heads heads;  // Of the changes before `end`.
};

struct SyncOptions {
  BloomFilter::Shape filter{};
  std::size_t max_filter_entries = 65536;
  // A pack is closed once it holds this much, so one large change can take it further.
  std::size_t pack_bytes = std::size_t{256} << 10;
  // Sending pauses while this much is unacknowledged.
  std::size_t window_bytes = std::size_t{4} << 20;

  // The rest are for the store.

  // The newest that the peer reads. State has no format, so it gets later changes as that.
  std::uint8_t peer_format = 2;
  // Both ends speak briefly from the start, and are driven by tick() in place of start_round().
  bool is_paced = false;
  // Whether to push that writer's changes too, as they arrive.
  std::function<bool(ActorId)> relays{};
};

// A session's fetch of its peer's state. A document has one at a time.
struct StateFetch {
  std::variant<StateReceiver, SurveyReceiver> receiver;
  PartId wanted;
  bool offered;
  std::uint64_t rounds = 0;  // That have gone into it.
};

// The other end of one.
struct StateSupply {
  std::variant<StateSender, SurveySender> sender;
  PartId made;  // The part in `bytes`.
  std::string bytes{};
  std::uint64_t sent_in = 0;  // The number of the message that last carried it.
  bool due = false;
};

// A long pack that was still on its way when one connection after another ended.
struct Stuck {
  Stamp first_change{};
  unsigned connections = 0;
};

// What a session had under way when its connection ended. It holds off cuts, as a session does.
struct BrokenTransfers {
  // Lets go of what is of no more use. Returns whether anything is left.
  bool tidy();

  std::shared_ptr<StateFetch> incoming;
  std::optional<StateSupply> outgoing;
  std::size_t window_bytes = 0;
  Stuck stuck{};
};

// Make a new one for each connection. It holds no copies of changes, so a peer that stops reading
// costs little memory. The document must outlive it.
class SyncSession {
 public:
  explicit SyncSession(Document& document, SyncOptions options = {});

  // The next message will carry a summary. A new session starts with a round.
  void start_round() { round_due_ = true; }

  // The next message to send, if there is one. Call until there is none after each receive(),
  // start_round() or commit.
  std::optional<SyncMessage> poll() { return poll(Horizon::of(*document_)); }
  std::optional<SyncMessage> poll(const Horizon& horizon);

  // Fails, and changes nothing, if the pack or state is damaged. Changes that the document refuses
  // go to its observer and do not hold up the others.
  Status receive(const SyncMessage& message) { return receive(message, Room()); }
  // What does not fit is dropped, and asked for again when it would. The peer's deletes may be
  // queued behind it, so if the peer's state has become small enough, that is fetched instead.
  Status receive(const SyncMessage& message, Room room);
  bool lacks_room() const { return dropped_ || refused_; }
  // Grows for as long as the peer is fetching state.
  std::uint64_t parts_sent() const { return parts_sent_; }

  // As it last told them. Empty before its first message. If it speaks briefly, one that has been
  // cut here has no hash.
  const Heads& peer_heads() const { return peer_heads_; }
  // The latest of those that are all here.
  const Heads& shared_heads() const { return shared_; }
  // What the peer is known to have within its horizon.
  const Clock& peer_clock();

  // What follows is for a paced session.

  // Says nothing while both ends have the same heads. It tells the peer of new ones at most once in
  // `stride` ticks, and starts a round only when the peer's have stayed missing for as long.
  void tick(Window::Duration elapsed, const Horizon& horizon, unsigned stride = 1);
  // Changes within the horizon are still to be sent.
  bool has_backlog(const Horizon& horizon) const { return cursor_ && *cursor_ < horizon.end; }
  // Of state, either way.
  bool is_transferring() const { return incoming_ || outgoing_; }
  // The next session with the same peer can go on where this one has stopped.
  BrokenTransfers suspend();
  void resume(BrokenTransfers transfers);

 private:
  struct InFlight {
    std::uint64_t number;
    std::size_t fill_bytes;
    std::size_t sent_bytes;
    Window::Duration sent_at;
    std::vector<Position> positions;
    Heads heads{};  // That went with it.
  };
  // A change that did not fit.
  struct Dropped {
    std::size_t cost;
    std::uint64_t seen;  // Reported in place of seen_, which stops the peer at its window.
    std::uint64_t round;
  };
  // A state that did not fit.
  struct Refused {
    std::uint64_t live_weight;
    std::size_t room_bytes;
    std::uint64_t round;
    std::uint64_t wait_rounds;
  };
  // Something that this end has said: in which message, and in which round.
  struct Said {
    std::uint64_t number = 0;
    std::uint64_t round = 0;
  };

  // Rounds and packs; in sync.cc.
  // In the middle of a state merge, a summary would ask for all of it again.
  bool is_round_due() const { return round_due_ && !document_->graph().has_open_state_merge(); }
  void summarise(SyncMessage& message);
  std::optional<FilterSummary> filter_summary();
  std::vector<ChangeId> wanted() const;
  void note_seen(std::uint64_t seen);
  void review_heads();
  void answer_summary(const SyncMessage& message);
  std::optional<Clock> believed_by(const FilterSummary& summary);
  void plan(Clock theirs, const std::vector<ChangeId>& wanted);
  Status receive_pack(const SyncMessage& message, std::size_t room_bytes, Heads& last);
  void review_room(Room room);
  bool is_due(Position position);
  std::string next_pack(Position end);

  // Leaving out what the peer has, and putting it back; in sync_brief.cc.
  bool peer_has(Stamp change);
  void note_exchanged(Stamp change);
  void abridge(SyncMessage& message);
  template <typename Ids>
  Ids with_hashes(Ids ids) const;
  std::optional<Heads> heads_in(const SyncMessage& message, Heads last_of_pack);
  void ask_for_whole(const SyncMessage& message);
  void hear_asks(const BriefFields& asks);
  std::vector<ChangeId> wanted_in(const SyncMessage& message) const;
  Heads shared_in(const FilterSummary& summary) const;

  // When a paced session speaks; in sync_pace.cc.
  bool should_ask(unsigned stride) const;
  bool should_tell(const Horizon& horizon, bool pushes_own) const;
  void tell(const Horizon& horizon, SyncMessage& message);
  void note_pack(const SyncMessage& message, std::size_t unpacked_bytes, bool was_news);

  // State; in sync_state.cc.
  bool is_stuck_for(const Clock& theirs) const;
  bool can_supply(const Horizon& horizon) const;
  void add_state(const Horizon& horizon, SyncMessage& message);
  Status supply_state(const SyncMessage& message);
  void end_supply();
  void pass_round();
  void review_offer();
  Status receive_state(const SyncMessage& message, Room room);
  void start_fetch();
  Status receive_part(const SyncMessage& message, Room room);
  bool is_worth_fetching(Room room) const;

  Document* document_;
  SyncOptions options_;
  std::uint64_t sent_ = 0;
  std::uint64_t seen_ = 0;
  std::uint64_t peer_seen_ = 0;
  std::uint64_t rounds_ = 0;
  bool round_due_ = true;
  bool owes_acknowledgement_ = false;

  Heads peer_heads_;
  Heads shared_;
  Heads awaited_;  // The earliest peer_heads_ since, in case the peer is always a little ahead.
  std::optional<Clock> peer_clock_;
  bool peer_clock_stale_ = false;
  unsigned rounds_behind_ = 0;

  // One cursor walks the op log. Before answer_end_ it sends what the peer's summary lacked, and
  // from there on it pushes. There is no cursor until the first summary.
  std::optional<Position> cursor_;
  Position answer_end_ = 0;
  Clock theirs_;
  std::vector<Position> under_way_;  // Sent too late for that summary to show; ascending.
  std::deque<InFlight> in_flight_;
  std::size_t in_flight_fill_bytes_ = 0;
  std::size_t in_flight_sent_bytes_ = 0;
  Window window_;

  struct Brief {
    bool is_on = false;
    // Each actor's latest change that has crossed this link, either way.
    LatestStamps exchanged{};
    PatchLuck patches{};
    std::size_t sketch_cells = kFirstSketchCells;
    bool needs_no_more = false;  // The next summary need only name the shared heads.
    BriefFields asks{};          // For the next message.
    std::uint64_t asked_for_whole_in = 0;
    bool owes_whole_answer = false;
    Position whole_end = 0;  // Changes before it are sent whole.
  } brief_;

  struct Pace {
    Window::Duration now{};
    Heads told_heads{};
    Said told{};
    Said summarised{};
    bool heads_due = false;
    std::uint64_t quiet_since = 0;  // The round when the peer last spoke, or was asked to.
    unsigned ticks_behind = 0;
    std::uint64_t gains_until =
        0;                       // The round until which the peer's last news make asking needless.
    Position receipt_end = 0;    // The peer waits to hear that all before this is on disk.
    std::uint64_t echoable = 0;  // The peer's last message, if it told heads and is unanswered.
    std::size_t unacknowledged_bytes = 0;
  } pace_;

  Stuck stuck_;
  bool offering_ = false;
  std::optional<StateSupply> outgoing_;
  std::uint64_t parts_sent_ = 0;
  std::uint64_t ended_transfer_ = 0;
  std::uint64_t lost_transfer_ = 0;  // One that the peer is still asking for.

  bool peer_offers_ = false;
  std::uint64_t peer_weight_ = 0;
  unsigned offers_heard_ = 0;
  std::uint64_t offer_checked_in_ = 0;  // The summary that the offer must be an answer to.
  Position state_merges_end_ = 0;       // When that was sent.
  PartId stalled_part_;                 // That another session's fetch has been waiting for,
  std::uint64_t stalled_rounds_ = 0;    // and for how long.
  std::shared_ptr<StateFetch> incoming_;
  bool request_due_ = false;
  std::uint64_t requested_in_ = 0;
  Window::Duration requested_at_{};

  std::optional<Dropped> dropped_;
  std::optional<Refused> refused_;
};

}  // namespace skerry::crdt
