#pragma once

// Cap'n Proto RPC on our loop and our connections. KJ's own sockets make system calls for each
// message; these make one for each batch.

#include <capnp/serialize-async.h>
#include <kj/async.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "net/capnp/frames.h"

namespace skerry::net {

// Runs KJ's promises on `loop`. A thread has at most one.
class PromiseLoop final : private kj::EventPort {
 public:
  explicit PromiseLoop(Loop& loop);
  // Not from within the loop, if that has a quick worker.
  ~PromiseLoop();

  void run_until_idle() { events_.run(); }

 private:
  bool wait() override;
  bool poll() override { return false; }
  void setRunnable(bool runnable) override;

  void take_turn();

  Loop* loop_;
  std::unique_ptr<Task> turn_;
  kj::EventLoop events_{*this};
  kj::WaitScope scope_{events_};
};

// A server's stops reading while the other end is not taking its replies.
class CapnpStream final : public capnp::MessageStream, private Connection::Handler {
 public:
  // What a question costs a server until the client has finished it.
  static constexpr std::size_t kQuestionBytes = 256;

  // What a server's messages go through, on their way to the connection.
  class Writer {
   public:
    virtual ~Writer() = default;
    virtual void write(Segments message) = 0;
    // That it has yet to give the connection.
    virtual std::size_t queued_bytes() const = 0;
    virtual void on_drained() = 0;
  };
  // Takes some of a server's messages, so that the RPC system never sees them.
  class Shortcut {
   public:
    enum class Took : std::uint8_t { kNothing, kLittleTime, kUnknownTime };

    virtual ~Shortcut() = default;
    // Each message is offered once, in order, and only while the RPC system waits for its next.
    virtual Took offer(kj::ArrayPtr<const capnp::word> frame, capnp::ReaderOptions options) = 0;
    // No more is offered for now.
    virtual void rest() = 0;
  };

  // All are null at a client.
  struct Serving {
    Loop* loop = nullptr;
    std::shared_ptr<Writer> writer;
    std::shared_ptr<Shortcut> shortcut;
    std::shared_ptr<MemoryAccount> account;
  };

  // `on_closed` may destroy the stream.
  CapnpStream(std::unique_ptr<Connection> connection, std::size_t max_message_bytes,
              std::function<void(const std::string& reason)> on_closed, Serving serving);
  ~CapnpStream() noexcept override = default;

  kj::Promise<kj::Maybe<capnp::MessageReaderAndFds>> tryReadMessage(
      kj::ArrayPtr<kj::AutoCloseFd> fds, capnp::ReaderOptions options,
      kj::ArrayPtr<capnp::word> scratch) override;
  kj::Promise<void> writeMessage(
      kj::ArrayPtr<const int> fds,
      kj::ArrayPtr<const kj::ArrayPtr<const capnp::word>> segments) override;
  kj::Promise<void> writeMessages(
      kj::ArrayPtr<kj::ArrayPtr<const kj::ArrayPtr<const capnp::word>>> messages) override;
  kj::Maybe<int> getSendBufferSize() override { return nullptr; }
  kj::Promise<void> end() override;

  // Drops the connection without calling `on_closed`. The reader sees the end of the stream.
  void disconnect();

 private:
  std::size_t on_data(std::string_view bytes) override;
  void on_drained() override;
  void on_closed(const std::string& reason) override;
  void wake_reader();
  bool can_read() const;
  bool take_shortcuts();
  std::string_view next_frame() const;
  void drop_taken_frames();
  capnp::ReaderOptions options_for(std::string_view frame) const;
  void count_question(capnp::MessageReader& message);

  std::unique_ptr<Connection> connection_;  // Null once disconnected.
  std::size_t max_message_bytes_;
  std::function<void(const std::string&)> on_closed_;
  Serving serving_;
  Charge frames_charge_;
  Charge questions_charge_;
  std::size_t open_questions_ = 0;  // The RPC system keeps each until the client finishes it.
  std::string frames_;  // Whole messages, of which those before `taken_` have been read.
  std::size_t taken_ = 0;
  bool oversized_ = false;   // The message after those is too large.
  bool is_offered_ = false;  // The next message has been, and is for the RPC system.
  std::unique_ptr<Task> read_on_;
  capnp::ReaderOptions options_;
  kj::Own<kj::PromiseFulfiller<void>> reader_;
};

}  // namespace skerry::net
