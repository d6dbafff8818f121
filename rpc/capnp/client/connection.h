#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "rpc/capnp/client/call.h"

namespace skerry::rpc::native {

// A client's end of two-party RPC with one node, for the loop's thread.
//
// A client offers no capability and the node sends no promise, so the whole protocol is calls,
// their returns, and releases. It is spoken here and not through the RPC library, which does not
// tell whether a failed call was sent or whether a reply is still arriving.
//
// It closes itself when its oldest call goes unanswered for the timeout, beyond what that call lets
// the node wait. While it is idle it makes a call now and then, so that no router forgets it, and
// so that a write is not the first to find it dead.
class Connection final : public std::enable_shared_from_this<Connection>,
                         private net::Connection::Handler {
 public:
  using Then = std::function<void(const Outcome<>&)>;

  Connection(net::Loop& loop, std::unique_ptr<net::Connection> socket, std::string url,
             net::Duration timeout);

  // `then` is called once, unless the connection is destroyed first. It must be open.
  void ask(const std::shared_ptr<Call>& call, Then then);
  // Fails the calls that are unanswered, in order.
  void close(const std::string& reason);
  // Later calls go to this Store, and not to the one that the node first offers.
  void act_as(std::shared_ptr<const Capability> store) { store_ = std::move(store); }

  bool is_open() const { return socket_ != nullptr; }
  // Whether a call of the program's on the Store is unanswered.
  bool is_busy() const;
  // Whether a reply has said so, in a batch too.
  bool has_failed_disk() const { return has_failed_disk_; }
  const std::string& url() const { return url_; }
  // The header with the latest state that a reply has told of.
  const kv::Header& seen() const { return seen_; }

 private:
  struct Question {
    std::uint64_t number;  // Counts the calls. Its id is the lower half.
    std::shared_ptr<Call> call;
    Then then;
  };

  std::size_t on_data(std::string_view bytes) override;
  void on_closed(const std::string& reason) override { close(reason); }
  void take(capnp::rpc::Message::Reader message);
  Outcome<> outcome_of(capnp::rpc::Return::Reader answer, const Call& call);
  void saw(api::Header::Reader header);
  std::shared_ptr<const Capability> capability_in(capnp::rpc::Payload::Reader results);
  template <typename Fill>
  void send(const Fill& fill);
  void tick();

  net::Loop* loop_;
  std::unique_ptr<net::Connection> socket_;  // Null once closed.
  std::string url_;
  net::Duration timeout_;
  std::shared_ptr<const Capability> store_;
  boost::unordered_flat_map<std::uint32_t, Question> questions_;
  std::uint64_t asked_ = 0;
  kv::Header seen_;
  bool has_failed_disk_ = false;

  // Time is counted in ticks, so none passes while the process is suspended.
  std::unique_ptr<net::Task> tick_;
  std::uint64_t awaited_ = 0;  // The number of the oldest question at the last tick.
  net::Duration waited_{};     // For that one; or if there was none, idle.
  bool is_reply_arriving_ = false;
};

}  // namespace skerry::rpc::native
