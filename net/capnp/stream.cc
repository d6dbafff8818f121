#include "net/capnp/stream.h"

#include <capnp/rpc.capnp.h>
#include <kj/debug.h>

#include <utility>

namespace skerry::net {
namespace {

constexpr std::size_t kMaxUnsentReplyBytes = std::size_t{4} << 20;
constexpr std::size_t kSpareWords = 16384;

}  // namespace

PromiseLoop::PromiseLoop(Loop& loop) : loop_(&loop), turn_(loop.task([this] { take_turn(); })) {}

// Bounded, so that sockets and timers get their turn. Simulated time stands still, hence the count.
void PromiseLoop::take_turn() {
  constexpr unsigned kEventsAtOnce = 64;
  constexpr unsigned kMaxEvents = 16384;
  events_.run(kEventsAtOnce);
  const Instant until = events_.isRunnable() ? loop_->now() + Duration(2) : Instant();
  for (unsigned done = 0; events_.isRunnable() && done < kMaxEvents && loop_->now() < until;
       done += kEventsAtOnce) {
    events_.run(kEventsAtOnce);
  }
  setRunnable(events_.isRunnable());
}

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
                         std::function<void(const std::string&)> on_closed, Serving serving)
    : connection_(std::move(connection)),
      max_message_bytes_(max_message_bytes),
      on_closed_(std::move(on_closed)),
      serving_(std::move(serving)),
      charge_(serving_.account) {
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
          (!serving_.writer ||
           connection_->unsent_bytes() + serving_.writer->queued_bytes() < kMaxUnsentReplyBytes));
}

void CapnpStream::wake_reader() {
  if (reader_.get() != nullptr && can_read()) {
    std::exchange(reader_, {})->fulfill();
  }
}

void CapnpStream::on_drained() {
  if (serving_.writer) {
    serving_.writer->on_drained();
  }
  wake_reader();
}

void CapnpStream::count_question(capnp::MessageReader& message) {
  constexpr std::size_t kQuestionBytes = 256;
  const capnp::rpc::Message::Reader root = message.getRoot<capnp::rpc::Message>();
  open_questions_ += root.isCall() || root.isBootstrap() ? 1U : 0U;
  open_questions_ -= root.isFinish() && open_questions_ > 0 ? 1U : 0U;
  charge_.set(frames_.size() + kQuestionBytes * open_questions_);
  serving_.account->greeted = true;
}

void CapnpStream::on_closed(const std::string& reason) { std::exchange(on_closed_, {})(reason); }

kj::Promise<kj::Maybe<capnp::MessageReaderAndFds>> CapnpStream::tryReadMessage(
    kj::ArrayPtr<kj::AutoCloseFd> /*fds*/, capnp::ReaderOptions options,
    kj::ArrayPtr<capnp::word> /*scratch*/) {
  if (!connection_) {
    return kj::Maybe<capnp::MessageReaderAndFds>();
  }
  if (!can_read()) {
    if (frames_.empty()) {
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
  kj::Own<capnp::MessageReader> message = read_frame(frame, options, serving_.account);
  if (taken_ == frames_.size()) {
    if (frames_.size() > kMaxUnsentReplyBytes / 16) {
      std::string().swap(frames_);
    }
    frames_.clear();
    taken_ = 0;
  }
  if (serving_.account) {
    count_question(*message);
  }
  return kj::Maybe<capnp::MessageReaderAndFds>(
      capnp::MessageReaderAndFds{kj::mv(message), nullptr});
}

kj::Promise<void> CapnpStream::writeMessage(
    kj::ArrayPtr<const int> /*fds*/, kj::ArrayPtr<const kj::ArrayPtr<const capnp::word>> segments) {
  return writeMessages({&segments, 1});
}

kj::Promise<void> CapnpStream::writeMessages(
    kj::ArrayPtr<kj::ArrayPtr<const kj::ArrayPtr<const capnp::word>>> messages) {
  for (const auto& segments : messages) {
    if (connection_ && serving_.writer) {
      serving_.writer->write(segments);
    } else if (connection_) {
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
