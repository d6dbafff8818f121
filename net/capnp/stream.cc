#include "net/capnp/stream.h"

#include <kj/debug.h>

#include <utility>

#include "net/capnp/frames.h"

namespace skerry::net {
namespace {

constexpr std::size_t kMaxUnsentReplyBytes = std::size_t{4} << 20;
constexpr std::size_t kSpareWords = 16384;

}  // namespace

PromiseLoop::PromiseLoop(Loop& loop)
    : turn_(loop.task([this] {
        // Bounded, so that sockets and timers get their turn.
        constexpr unsigned kMaxEvents = 16384;
        events_.run(kMaxEvents);
        setRunnable(events_.isRunnable());
      })) {}

bool PromiseLoop::wait() {
  check(false, "nothing blocks on a promise in the loop's thread");
  return false;
}

void PromiseLoop::setRunnable(bool runnable) {
  if (runnable) {
    turn_->soon();
  }
}

CapnpStream::CapnpStream(std::unique_ptr<Connection> connection, std::size_t max_message_bytes,
                         std::function<void(const std::string&)> on_closed, Side side)
    : connection_(std::move(connection)),
      max_message_bytes_(max_message_bytes),
      on_closed_(std::move(on_closed)),
      side_(side) {
  connection_->start(*this);
}

std::size_t CapnpStream::on_data(std::string_view bytes) {
  std::size_t whole = 0;
  for (;;) {
    const std::size_t size = frame_bytes(bytes.substr(whole));
    oversized_ = size > max_message_bytes_;
    if (oversized_ || size > bytes.size() - whole) {
      break;
    }
    whole += size;
  }
  if (whole > 0 || oversized_) {
    frames_.append(bytes.substr(0, whole));
    connection_->pause();
    wake_reader();
  }
  return whole;
}

bool CapnpStream::can_read() const {
  return !connection_ ||
         ((taken_ < frames_.size() || oversized_) &&
          (side_ == Side::kClient || connection_->unsent_bytes() < kMaxUnsentReplyBytes));
}

void CapnpStream::wake_reader() {
  if (reader_.get() != nullptr && can_read()) {
    std::exchange(reader_, {})->fulfill();
  }
}

void CapnpStream::on_closed(const std::string& reason) { std::exchange(on_closed_, {})(reason); }

kj::Promise<kj::Maybe<capnp::MessageReaderAndFds>> CapnpStream::tryReadMessage(
    kj::ArrayPtr<kj::AutoCloseFd> /*fds*/, capnp::ReaderOptions options,
    kj::ArrayPtr<capnp::word> /*scratch*/) {
  if (!connection_) {
    return kj::Maybe<capnp::MessageReaderAndFds>();
  }
  if (!can_read()) {
    if (taken_ == frames_.size()) {
      if (frames_.size() > kMaxUnsentReplyBytes / 16) {
        std::string().swap(frames_);
      }
      frames_.clear();
      taken_ = 0;
      connection_->resume();
    }
    auto wake = kj::newPromiseAndFulfiller<void>();
    reader_ = kj::mv(wake.fulfiller);
    return wake.promise.then([this, options] { return tryReadMessage({}, options, {}); });
  }
  if (taken_ == frames_.size()) {
    return KJ_EXCEPTION(FAILED, "the message is too large", max_message_bytes_);
  }
  const std::string_view rest = std::string_view(frames_).substr(taken_);
  const std::string_view frame = rest.substr(0, frame_bytes(rest));
  taken_ += frame.size();
  // Each part is read about once, so a message that takes much more points into itself.
  options.traversalLimitInWords = frame.size() / 2 + kSpareWords;
  return kj::Maybe<capnp::MessageReaderAndFds>(
      capnp::MessageReaderAndFds{read_frame(frame, options), nullptr});
}

kj::Promise<void> CapnpStream::writeMessage(
    kj::ArrayPtr<const int> /*fds*/, kj::ArrayPtr<const kj::ArrayPtr<const capnp::word>> segments) {
  return writeMessages({&segments, 1});
}

kj::Promise<void> CapnpStream::writeMessages(
    kj::ArrayPtr<kj::ArrayPtr<const kj::ArrayPtr<const capnp::word>>> messages) {
  for (const auto& segments : messages) {
    if (connection_) {
      write_frame(segments, *connection_);
    }
  }
  return kj::READY_NOW;
}

kj::Promise<void> CapnpStream::end() {
  if (connection_) {
    connection_->finish("the RPC session ended");
  }
  return kj::READY_NOW;
}

void CapnpStream::disconnect() {
  connection_.reset();
  wake_reader();
}

}  // namespace skerry::net
