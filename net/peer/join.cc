#include "net/peer/join.h"

#include <spdlog/spdlog.h>

#include <chrono>
#include <thread>
#include <utility>
#include <variant>

#include "net/capnp/frames.h"
#include "net/io/printable.h"

namespace skerry::net {

Joining::Joining(Loop& loop, std::unique_ptr<Connection> connection, const Join& request, Done done)
    : connection_(std::move(connection)),
      timeout_(loop.task([this] { end(Error{Fault::kSystem, "no answer"}); })),
      done_(std::move(done)) {
  write_preface(*connection_);
  write_peer_message(request, *connection_);
  connection_->start(*this);
  timeout_->after(std::chrono::seconds(3));
}

std::size_t Joining::on_data(std::string_view bytes) {
  constexpr std::size_t kMaxBytes = std::size_t{4} << 20;
  const std::size_t size = greeted_ ? frame_bytes(bytes) : kPrefaceBytes;
  if (size > bytes.size()) {
    return size > kMaxBytes ? end(Error{Fault::kTooLarge, "its answer is too large"}) : 0;
  }
  if (!std::exchange(greeted_, true)) {
    const Status understood = check_preface(bytes);
    return understood ? size : end(understood.error());
  }
  const Result<PeerMessage> message = read_peer_message(bytes.substr(0, size));
  if (!message) {
    return end(message.error());
  }
  if (const auto* refusal = std::get_if<PeerRefusal>(&*message)) {
    return end(Error{Fault::kInvalid, refusal->reason});
  }
  const auto* welcome = std::get_if<Welcome>(&*message);
  return welcome != nullptr ? end(welcome->identity) : size;
}

void Joining::on_closed(const std::string& reason) { end(Error{Fault::kSystem, reason}); }

std::size_t Joining::end(Result<kv::Identity> outcome) {
  connection_.reset();
  if (const Done done = std::exchange(done_, nullptr)) {
    done(std::move(outcome));
  }
  return 0;
}

Result<kv::Identity> join_cluster(const Join& request, const std::vector<Address>& peers,
                                  const PeerTls& tls, Duration patience) {
  const std::unique_ptr<Loop> loop = make_loop();
  const Instant deadline = loop->now() + patience;
  for (std::string reported;; std::this_thread::sleep_for(Duration(200))) {
    std::string problems;
    bool is_refused = false;
    for (const Address& peer : peers) {
      Result<kv::Identity> outcome;
      const Joining joining(*loop, tls.dial(*loop, peer), request, [&](Result<kv::Identity> told) {
        outcome = std::move(told);
        loop->stop();
      });
      loop->run();
      if (outcome) {
        return outcome;
      }
      is_refused |= outcome.error().fault != Fault::kSystem;
      problems += "\n  " + peer.url() + ": " + printable(outcome.error().message);
    }
    if (is_refused && loop->now() >= deadline) {
      return Error{Fault::kSystem, "no member of --initial-cluster let this node join:" + problems};
    }
    // What a dead link says varies, so the first is reported, and then each new refusal.
    if (reported.empty() || (is_refused && problems != reported)) {
      spdlog::warn("waiting for a member to let this node join:{}", problems);
      reported = problems;
    }
  }
}

}  // namespace skerry::net
