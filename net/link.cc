#include "net/link.h"

#include <utility>

#include "crdt/pack.h"
#include "net/frames.h"
#include "net/printable.h"

namespace skerry::net {
namespace {

constexpr std::string_view kMagic = "skerryp";
constexpr char kVersion = 1;
constexpr std::size_t kMaxHelloBytes = std::size_t{64} << 10;
constexpr std::size_t kMaxMessageBytes = crdt::kMaxPackBytes + (std::size_t{12} << 20);
constexpr std::size_t kMaxUnsentBytes = std::size_t{1} << 20;
constexpr Duration kPulse{250};

}  // namespace

Link::Link(Loop& loop, kv::Store& store, Owner& owner, std::unique_ptr<Connection> connection,
           Duration timeout)
    : loop_(&loop),
      store_(&store),
      owner_(&owner),
      connection_(std::move(connection)),
      timeout_(timeout),
      heard_(loop.now()),
      pump_(loop.task([this] { pump(); })),
      pulse_(loop.task([this] { check_pulse(); })) {
  const kv::Identity& self = store.identity();
  connection_->write(std::string(kMagic) + kVersion);
  send(Hello{self.cluster, self.member, self.name, store.document().actor()});
  connection_->start(*this);
  pulse_->after(kPulse);
}

std::size_t Link::on_data(std::string_view bytes) {
  heard_ = loop_->now();
  if (stage_ == Stage::kPreface) {
    return read_preface(bytes);
  }
  const std::size_t size = frame_bytes(bytes);
  if (size > (stage_ == Stage::kHello ? kMaxHelloBytes : kMaxMessageBytes)) {
    hang_up("it sent a message that is too large");
    return 0;
  }
  if (size > bytes.size()) {
    return 0;
  }
  if (const Result<PeerMessage> message = read_peer_message(bytes.substr(0, size))) {
    handle(*message);
  } else {
    hang_up(printable(message.error().message));
  }
  return size;
}

std::size_t Link::read_preface(std::string_view bytes) {
  if (bytes.size() <= kMagic.size()) {
    return 0;
  }
  if (!bytes.starts_with(kMagic)) {
    hang_up("it does not speak Skerry's peer protocol: is this URL a peer URL?");
  } else if (const char version = bytes[kMagic.size()]; version != kVersion) {
    hang_up("it speaks peer protocol " + std::to_string(static_cast<unsigned char>(version)) +
            ", and this release speaks 1: upgrade the older node");
  } else {
    stage_ = Stage::kHello;
  }
  return kMagic.size() + 1;
}

void Link::handle(const PeerMessage& message) {
  const auto* hello = std::get_if<Hello>(&message);
  if ((hello != nullptr) != (stage_ == Stage::kHello)) {
    hang_up("it did not greet exactly once");
  } else if (hello != nullptr) {
    if (const std::optional<std::string> objection = owner_->on_hello(*this, *hello)) {
      refuse(*objection);
      return;
    }
    stage_ = Stage::kSync;
    session_.emplace(store_->document());
    pump_->soon();
  } else if (const auto* refusal = std::get_if<PeerRefusal>(&message)) {
    hang_up("it hung up: " + printable(refusal->reason));
  } else if (const auto* sync = std::get_if<crdt::SyncMessage>(&message); sync && session_) {
    if (store_->failed()) {
      refuse("a write to disk failed on " + printable(store_->identity().name));
    } else if (const Status merged = session_->receive(*sync); !merged) {
      refuse(merged.error().message);
    } else {
      // One pack in each turn of the loop, so that clients are served during a long catch-up.
      if (!sync->pack.empty()) {
        connection_->pause();
      }
      pump_->soon();
    }
  }
}

void Link::start_round() {
  if (session_) {
    session_->start_round();
    pump_->soon();
  }
}

void Link::pump() {
  if (store_->can_merge() || store_->failed()) {
    connection_->resume();
  }
  if (!session_ || connection_->unsent_bytes() >= kMaxUnsentBytes) {
    return;
  }
  // One message now. When it has gone, on_drained() brings us back for the next.
  if (std::optional<crdt::SyncMessage> message = session_->poll(store_->horizon())) {
    send(std::move(*message));
  }
}

void Link::send(const PeerMessage& message) {
  write_peer_message(message, *connection_);
  spoke_ = true;
}

void Link::check_pulse() {
  if (session_ && !store_->can_merge() && !store_->failed()) {
    heard_ = loop_->now();  // It is we who are not listening.
  }
  if (loop_->now() - heard_ > timeout_) {
    owner_->on_lost(*this, "nothing heard for " + std::to_string(timeout_.count()) + " ms");
    return;
  }
  if (!std::exchange(spoke_, false) && connection_->unsent_bytes() == 0) {
    write_peer_message(Ping{}, *connection_);
  }
  pulse_->after(kPulse);
}

void Link::refuse(const std::string& reason) {
  send(PeerRefusal{reason});
  hang_up(reason);
}

void Link::hang_up(const std::string& reason) {
  stage_ = Stage::kClosing;
  session_.reset();
  connection_->finish(reason);
}

void Link::on_closed(const std::string& reason) { owner_->on_lost(*this, reason); }

}  // namespace skerry::net
