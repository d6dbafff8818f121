#include "net/capnp/stream.h"

#include <capnp/rpc.capnp.h>
#include <kj/debug.h>

#include <optional>
#include <utility>

namespace skerry::net {
namespace {

constexpr std::size_t kMaxUnsentReplyBytes = std::size_t{4} << 20;
constexpr std::size_t kSpareWords = 16384;

}  // namespace

PromiseLoop::PromiseLoop(Loop& loop) : loop_(&loop), turn_(loop.task([this] { take_turn(); })) {
  loop.on_other_thread([this] { return std::make_shared<kj::WaitScope>(events_); });
}

// A connection that has been dropped needs some turns to end.
PromiseLoop::~PromiseLoop() {
  run_until_idle();
  loop_->on_other_thread(nullptr);
}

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
      frames_charge_(serving_.account, 0, Charge::For::kInput),
      questions_charge_(serving_.account),
      read_on_(serving_.shortcut ? serving_.loop->task([this] { wake_reader(); }) : nullptr) {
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
    wake_reader();
    if (!frames_.empty() || oversized_) {
      connection_->pause();
    }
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
  if (reader_.get() != nullptr && take_shortcuts()) {
    std::exchange(reader_, {})->fulfill();
  }
}

// Returns whether the RPC system has something to read. The shortcut gets a millisecond or so at a
// time.
bool CapnpStream::take_shortcuts() {
  constexpr unsigned kLittleBetweenLooks = 64;
  if (!serving_.shortcut || !connection_) {
    return can_read();
  }
  std::optional<Instant> until;
  bool is_late = false;
  for (unsigned little = 0; !is_late && !is_offered_ && taken_ < frames_.size() && can_read();) {
    const std::string_view frame = next_frame();
    const Shortcut::Took took = serving_.shortcut->offer(
        {reinterpret_cast<const capnp::word*>(frame.data()), frame.size() / sizeof(capnp::word)},
        options_for(frame));
    is_offered_ = took == Shortcut::Took::kNothing;
    taken_ += is_offered_ ? 0 : frame.size();
    if (took == Shortcut::Took::kUnknownTime || ++little % kLittleBetweenLooks == 0) {
      const Instant now = serving_.loop->now();
      until = until.value_or(now + Duration(1));
      is_late = now >= *until;
    }
  }
  serving_.shortcut->rest();
  drop_taken_frames();
  if (frames_.empty() && !oversized_) {
    connection_->resume();
  } else if (is_late && !is_offered_) {
    read_on_->soon();
    return false;
  }
  return can_read();
}

std::string_view CapnpStream::next_frame() const {
  const std::string_view rest = std::string_view(frames_).substr(taken_);
  return rest.substr(0, frame_bytes(rest));
}

void CapnpStream::drop_taken_frames() {
  if (taken_ == frames_.size()) {
    if (frames_.size() > kMaxUnsentReplyBytes / 16) {
      std::string().swap(frames_);
    }
    frames_.clear();
    taken_ = 0;
  }
  frames_charge_.set(frames_.size());
  questions_charge_.set(kQuestionBytes * open_questions_);
}

// Each part is read about once, so a message that takes much more points into itself.
capnp::ReaderOptions CapnpStream::options_for(std::string_view frame) const {
  return {frame.size() / 2 + kSpareWords, options_.nestingLimit};
}

void CapnpStream::on_drained() {
  if (serving_.writer) {
    serving_.writer->on_drained();
  }
  wake_reader();
}

void CapnpStream::count_question(capnp::MessageReader& message) {
  const capnp::rpc::Message::Reader root = message.getRoot<capnp::rpc::Message>();
  open_questions_ += root.isCall() || root.isBootstrap() ? 1U : 0U;
  open_questions_ -= root.isFinish() && open_questions_ > 0 ? 1U : 0U;
  serving_.account->greeted = true;
}

void CapnpStream::on_closed(const std::string& reason) { std::exchange(on_closed_, {})(reason); }

kj::Promise<kj::Maybe<capnp::MessageReaderAndFds>> CapnpStream::tryReadMessage(
    kj::ArrayPtr<kj::AutoCloseFd> /*fds*/, capnp::ReaderOptions options,
    kj::ArrayPtr<capnp::word> /*scratch*/) {
  if (!connection_) {
    return kj::Maybe<capnp::MessageReaderAndFds>();
  }
  options_ = options;
  if (!take_shortcuts()) {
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
  const std::string_view frame = next_frame();
  taken_ += frame.size();
  is_offered_ = false;
  kj::Own<capnp::MessageReader> message = read_frame(frame, options_for(frame), serving_.account);
  if (serving_.account) {
    count_question(*message);
  }
  drop_taken_frames();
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
