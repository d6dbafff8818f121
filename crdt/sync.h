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
//       status = to_harbour.receive(*message);
//     }
//     while (const std::optional<SyncMessage> message = to_harbour.poll()) {
//       status = to_island.receive(*message);
//     }
//   }
//
// A round sends a summary of what this end has, and the other answers with the rest, whoever wrote
// it. Between rounds, each end pushes the changes that it makes itself. An end that has cut what
// the other lacks offers its state instead, and the other fetches that part by part.

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "crdt/base/result.h"
#include "crdt/document.h"
#include "crdt/transfer/bloom.h"
#include "crdt/transfer/state_transfer.h"

namespace skerry::crdt {

// "I have `shared`, their ancestors, and what is in `filter`." Its size follows recent changes.
struct FilterSummary {
  Heads shared;
  BloomFilter filter;
};

// "I have each actor's changes up to this time." Exact, but its size follows the number of actors
// there have ever been. Sent when there are no recent shared heads, or filters are not helping.
struct ClockSummary {
  std::vector<Stamp> tips;
};

// Names one part of one transfer of state. Zeros name none.
struct PartId {
  friend bool operator==(const PartId&, const PartId&) = default;

  std::uint64_t transfer = 0;
  std::uint64_t part = 0;
};

struct SyncMessage {
  std::uint64_t number = 0;  // Counts the sender's messages from 1.
  std::uint64_t seen = 0;    // The highest number that the sender has received.
  Heads heads;               // The sender's horizon.
  std::variant<std::monostate, FilterSummary, ClockSummary> summary;
  std::vector<ChangeId> wanted;  // With a summary: send these, whatever the summary suggests.
  std::string pack;              // Changes, or empty.

  bool offers_state = false;  // The receiver lacks changes that the sender cannot send.
  PartId wanted_part{};
  PartId part{};  // Which part `state` is. Part 0 of a transfer says that it cannot go on.
  std::string state{};
  std::uint64_t live_weight = 0;  // The sender's, or 0. Only a receiver that is short of room asks.
};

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
  // The newest that the peer reads. State has no format, so it gets later changes as that.
  std::uint8_t peer_format = 2;
};

// A session's fetch of its peer's state. A document has one at a time.
struct StateFetch {
  StateReceiver receiver;
  PartId wanted;
  bool offered;
  unsigned idle_messages = 0;  // From the peer, since it last sent a part.
};

// Make a new one for each connection: nothing in it is worth keeping. It holds no copies of
// changes, so a peer that stops reading costs little memory. The document must outlive it.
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

  // As of its latest message. Empty before the first.
  const Heads& peer_heads() const { return peer_heads_; }
  // What the peer is known to have within its horizon.
  const Clock& peer_clock();

 private:
  struct InFlight {
    std::uint64_t number;
    std::size_t bytes;
    std::vector<Position> positions;
  };

  struct Sending {
    StateSender sender;
    PartId made;  // The part in `bytes`.
    std::string bytes;
    std::uint64_t sent_in = 0;  // The number of the message that last carried it.
    bool due = true;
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

  void summarise(SyncMessage& message);
  std::optional<FilterSummary> filter_summary();
  std::vector<ChangeId> wanted() const;
  void note_heads(const Heads& heads);
  std::optional<Clock> believed_by(const FilterSummary& summary, const Heads& heads) const;
  void plan(Clock theirs, const std::vector<ChangeId>& wanted);
  Status receive_pack(std::string_view pack, std::size_t room_bytes);
  void review_room(const SyncMessage& message, Room room);
  void send_state(const SyncMessage& message);
  Status receive_state(const SyncMessage& message, Room room);
  Status receive_part(const SyncMessage& message, Room room);
  bool is_worth_fetching(const SyncMessage& message, Room room) const;
  bool is_due(Position position) const;
  std::string next_pack(Position end);

  Document* document_;
  SyncOptions options_;
  std::uint64_t sent_ = 0;
  std::uint64_t seen_ = 0;
  std::uint64_t rounds_ = 0;
  bool round_due_ = true;
  bool owes_acknowledgement_ = false;

  Heads peer_heads_;
  Heads shared_;   // The latest peer_heads_ that we have in full.
  Heads awaited_;  // The earliest since, in case the peer is always a little ahead.
  std::optional<Clock> peer_clock_;
  bool peer_clock_stale_ = false;
  unsigned rounds_behind_ = 0;

  // One cursor walks the op log. Before answer_end_ it sends what the peer's summary lacked, and
  // from there on our own changes. There is no cursor until the first summary.
  std::optional<Position> cursor_;
  Position answer_end_ = 0;
  Clock theirs_;
  std::vector<Position> under_way_;  // Sent too late for that summary to show; ascending.
  std::deque<InFlight> in_flight_;
  std::size_t in_flight_bytes_ = 0;

  bool offering_ = false;
  unsigned offers_heard_ = 0;
  std::optional<Sending> outgoing_;
  std::uint64_t parts_sent_ = 0;
  std::uint64_t lost_transfer_ = 0;  // One that the peer is still asking for.
  std::shared_ptr<StateFetch> incoming_;

  std::optional<Dropped> dropped_;
  std::optional<Refused> refused_;
};

}  // namespace skerry::crdt
