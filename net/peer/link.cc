#include "net/peer/link.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>
#include <utility>
#include <variant>

#include "crdt/transfer/pack.h"
#include "net/io/printable.h"
#include "net/peer/admission.h"

namespace skerry::net {
namespace {

constexpr std::size_t kMaxHelloBytes = std::size_t{64} << 10;
constexpr std::size_t kMaxMessageBytes = crdt::kMaxPackBytes + (std::size_t{12} << 20);
constexpr std::size_t kMaxUnsentBytes = std::size_t{1} << 20;
constexpr Duration kHeartbeat{250};

}  // namespace

Link::Link(Loop& loop, kv::ReplicationInterface& store, Owner& owner,
           std::unique_ptr<Connection> connection, const Hello& hello, Duration timeout,
           Traffic& traffic)
    : loop_(&loop),
      store_(&store),
      owner_(&owner),
      connection_(std::move(connection)),
      timeout_(timeout),
      traffic_(&traffic),
      heard_(loop.now()),
      pump_(loop.task([this] { pump(); })),
      heartbeat_(loop.task([this] { heartbeat(); })) {
  write_preface(*connection_);
  send(hello);
  connection_->start(*this);
  heartbeat_->after(kHeartbeat);
}

std::size_t Link::on_data(std::string_view bytes) {
  if (stage_ == Stage::kSync) {
    heard_ = loop_->now();  // Before that, a stranger that dribbles bytes gains no time.
    if (store_->is_merging()) {
      connection_->pause();
      return 0;
    }
  }
  if (stage_ == Stage::kPreface) {
    if (bytes.size() < kPrefaceBytes) {
      return 0;
    }
    stage_ = Stage::kHello;
    if (const Status understood = check_preface(bytes); !understood) {
      hang_up(understood.error().message);
    }
    return kPrefaceBytes;
  }
  const std::size_t size = peer_message_bytes(bytes, framing_);
  if (size > (stage_ == Stage::kHello ? kMaxHelloBytes : kMaxMessageBytes)) {
    hang_up("it sent a message that is too large");
    return 0;
  }
  if (size > bytes.size()) {
    return 0;
  }
  traffic_->received_bytes += size;
  if (const Result<PeerMessage> message = read_peer_message(bytes.substr(0, size), framing_);
      !message) {
    hang_up(printable(message.error().message));
  } else if (stage_ == Stage::kHello) {
    handle_greeting(*message);
  } else {
    handle(*message);
  }
  return size;
}

void Link::handle_greeting(const PeerMessage& message) {
  if (const auto* join = std::get_if<Join>(&message)) {
    const PeerMessage answer = owner_->on_join(*this, *join);
    const auto* refusal = std::get_if<PeerRefusal>(&answer);
    send(answer);
    hang_up(refusal != nullptr ? refusal->reason : "");
  } else if (const auto* hello = std::get_if<Hello>(&message)) {
    handle_hello(*hello);
  } else {
    hang_up("it did not greet");
  }
}

void Link::handle_hello(const Hello& hello) {
  if (std::min(hello.format, store_->newest_format()) >= kv::Format::kSecond) {
    framing_ = Framing::kBrief;
  }
  if (const PeerVerdict welcome = owner_->on_hello(*this, hello); !welcome) {
    refuse(welcome.error());
  } else {
    longest_silence_ = hello.timeout / 3;
    stage_ = Stage::kSync;
    peer_name_ = hello.name;
    peer_format_ = hello.format;
    was_unsettled_ = !store_->standing().settled;
    session_.emplace(*store_, kv::PeerSession::Greeting{{hello.member, hello.incarnation},
                                                        hello.filling,
                                                        hello.takes_news,
                                                        hello.origins,
                                                        hello.format});
    tell_clock();
    pump_->soon();
  }
}

// A node that has yet to choose its cluster takes any peer, so its links may lead to two. Once one
// of them has made the choice, the others must greet again.
void Link::drop_if_outdated() {
  if (session_ && was_unsettled_ && store_->standing().settled) {
    refuse({std::string(kSpareLink)});
  }
  // The newer format has come by another link, from a site that had not heard of this peer.
  if (session_ && peer_format_ < store_->newest_format()) {
    if (const PeerVerdict reads = check_format(peer_name_, peer_format_, store_->needed_format());
        !reads) {
      refuse(reads.error());
    }
  }
}

void Link::handle(const PeerMessage& message) {
  drop_if_outdated();
  if (!session_) {
    return;
  }
  if (const auto* refusal = std::get_if<PeerRefusal>(&message)) {
    if (refusal->removed) {
      owner_->on_removed();
    }
    hang_up("it hung up: " + printable(refusal->reason));
  } else if (const auto* sync = std::get_if<crdt::SyncMessage>(&message)) {
    merge(*sync);
  } else if (const auto* news = std::get_if<kv::News>(&message)) {
    session_->receive(*news);
    pump_->soon();
  } else if (const auto* reading = std::get_if<ClockReading>(&message)) {
    clock_.receive(reading->time);
  } else if (!std::holds_alternative<Ping>(message)) {
    hang_up("it greeted twice");
  }
  was_unsettled_ &= !store_->standing().settled;
}

void Link::merge(const crdt::SyncMessage& message) {
  if (const Status merged = session_ ? session_->receive(message) : Status(); !merged) {
    refuse({merged.error().message});
    return;
  }
  // One pack in each turn of the loop, so that clients are served during a long catch-up.
  if (!message.pack.empty() || !message.state.empty()) {
    connection_->pause();
  }
  pump_->soon();
}

void Link::tick(Duration interval) {
  if (session_) {
    ++traffic_->rounds;
    session_->tick(interval);
    pump_->soon();
  }
}

void Link::pump() {
  drop_if_outdated();
  if (store_->can_merge()) {
    connection_->resume();
  }
  if (!session_ || connection_->unsent_bytes() >= kMaxUnsentBytes) {
    return;
  }
  // One message now. When it has gone, on_drained() brings us back for the next.
  const Instant now = loop_->now();
  if (!pushes_.allows(now) && !store_->has_waiting_clients()) {
    if (pushes_.begin_wait()) {
      pump_->after(pushes_.next() - now);
    }
  } else if (std::optional<crdt::SyncMessage> message = session_->poll()) {
    if (!message->pack.empty() && !session_->has_backlog()) {
      pushes_.note_caught_up(now);
    }
    send(std::move(*message));
  }
  if (std::optional<kv::News> news = session_->poll_news()) {
    send(std::move(*news));
  }
}

void Link::tell_clock() {
  if (const auto reading = peer_format_ >= kv::Format::kSecond ? clock_.poll() : std::nullopt) {
    send(ClockReading{*reading});
  }
}

void Link::send(const PeerMessage& message) {
  traffic_->sent_bytes += write_peer_message(message, *connection_, framing_);
  spoke_ = loop_->now();
}

void Link::heartbeat() {
  if (session_ && !store_->can_merge()) {
    heard_ = loop_->now();  // It is we who are not listening.
  }
  if (loop_->now() - heard_ > timeout_) {
    owner_->on_lost(*this, "nothing heard for " + std::to_string(timeout_.count()) + " ms");
    return;
  }
  // Behind other messages, a reading would be stale when it came.
  if (session_ && connection_->unsent_bytes() == 0) {
    tell_clock();
  }
  if (session_ && connection_->unsent_bytes() == 0 &&
      loop_->now() - spoke_ >= std::max(longest_silence_ - kHeartbeat / 2, kHeartbeat / 2)) {
    send(Ping{});
  }
  heartbeat_->after(kHeartbeat);
}

std::optional<std::chrono::microseconds> Link::round_trip() const {
  tcp_info info{};
  socklen_t size = sizeof info;
  if (::getsockopt(connection_->descriptor(), IPPROTO_TCP, TCP_INFO, &info, &size) != 0) {
    return std::nullopt;
  }
  return std::chrono::microseconds(info.tcpi_rtt);
}

void Link::refuse(const PeerRefusal& refusal) {
  send(refusal);
  hang_up(refusal.reason);
}

void Link::hang_up(const std::string& reason) {
  stage_ = Stage::kClosing;
  session_.reset();
  connection_->finish(reason);
}

void Link::on_closed(const std::string& reason) { owner_->on_lost(*this, reason); }

}  // namespace skerry::net
