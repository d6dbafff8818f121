#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "kv/store.h"
#include "net/io/outbox.h"
#include "rpc/etcd/transport/spelling.h"

namespace skerry::rpc::etcd {

// Writes the responses of a call from its first long one on, in order, as the client reads them.
class ResponseWriter final : private net::Outbox::Stream {
 public:
  class Body {
   public:
    virtual ~Body() = default;
    virtual std::size_t backlog() const = 0;
    virtual void begin_message(std::size_t size) = 0;
    virtual char* extend(std::size_t size) = 0;
    // Nothing more is queued. It must not destroy the writer.
    virtual void on_written(const CallVerdict& verdict) = 0;
  };

  ResponseWriter(Body& body, const Spelling& spelling, kv::Store& store,
                 std::shared_ptr<net::MemoryAccount> account)
      : body_(&body),
        spelling_(&spelling),
        account_(std::move(account)),
        outbox_(*this, store.turns(), store.slice(), account_) {}

  bool is_idle() const { return outbox_.empty(); }
  std::size_t queued_bytes() const { return outbox_.bytes(); }
  bool is_within_message() const { return message_left_ > 0; }
  void add(const Message& response);
  void add(LongResponse response);
  void add(Series responses);
  // The body's backlog has shrunk.
  void wake() { outbox_.wake(); }

 private:
  using Sizes = std::vector<Spelling::ListSize>;

  std::size_t backlog() const override { return body_->backlog(); }
  void write_out(std::string_view bytes) override;
  void on_emptied(const kv::Verdict& verdict) override;
  CallVerdict lay_out(const LongResponse& response, const Sizes& sizes);
  net::Outbox::Maker maker_of(std::shared_ptr<LongResponse::List> list, bool is_bytes,
                              Spelling::Joint joint);
  void spell(const Message& item, bool is_bytes, std::string& out) const;

  Body* body_;
  const Spelling* spelling_;
  std::shared_ptr<net::MemoryAccount> account_;
  net::Outbox outbox_;
  std::size_t message_left_ = 0;
  CallVerdict verdict_;
};

}  // namespace skerry::rpc::etcd
