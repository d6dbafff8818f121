#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <string_view>
#include <vector>

#include "kv/store.h"
#include "net/capnp/stream.h"
#include "net/io/outbox.h"
#include "rpc/capnp/server/long_field.h"

namespace skerry::rpc::native {

// Writes one connection's messages in order, and fills the gaps in those that have any.
class ReplyWriter final : public net::CapnpStream::Writer,
                          public std::enable_shared_from_this<ReplyWriter>,
                          private net::Outbox::Stream {
 public:
  // What one message can have in its gaps. A pointer reaches 4 GiB.
  static constexpr std::size_t kMostWords = (std::size_t{1} << 29) - 1;

  ReplyWriter(net::Connection& connection, kv::Store& store,
              std::shared_ptr<net::MemoryAccount> account)
      : connection_(&connection),
        outbox_(std::make_unique<net::Outbox>(static_cast<Stream&>(*this), store.turns(),
                                              store.slice(), std::move(account))) {}

  // Call it as their reply is finished. They must be measured, and not be empty.
  void expect(const std::vector<Gap>& gaps);
  // Before the connection goes.
  void close();
  bool is_open() const { return outbox_ != nullptr; }

  void write(net::Segments message) override;
  std::size_t queued_bytes() const override { return outbox_ ? outbox_->bytes() : 0; }
  void on_drained() override;

 private:
  std::size_t backlog() const override { return connection_->unsent_bytes(); }
  void write_out(std::string_view bytes) override { connection_->write(bytes); }
  void on_emptied(const kv::Verdict& verdict) override;

  net::Connection* connection_;
  std::unique_ptr<net::Outbox> outbox_;  // Null once closed.
  // The RPC system does not say which reply a message is, so gaps are known by their address.
  std::map<const capnp::word*, std::shared_ptr<LongField>> gaps_;
};

}  // namespace skerry::rpc::native
