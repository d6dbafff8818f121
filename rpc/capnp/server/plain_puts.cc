#include "rpc/capnp/server/plain_puts.h"

#include <cstring>
#include <utility>

#include "rpc/capnp/server/outline_reply.h"

namespace skerry::rpc::native {

PlainPutReply::PlainPutReply(api::Reply::Builder reply)
    : header_(reply.initHeader()),
      head_(header_.initHeads(1)[0]),
      hash_(head_.initHash(crdt::Hash::kBytes)) {
  reply.initPut();
}

void PlainPutReply::set(kv::Revision revision, const crdt::ChangeId& change) {
  header_.setRevision(revision);
  head_.setTime(change.stamp.time);
  head_.setActor(static_cast<std::uint64_t>(change.stamp.actor));
  std::memcpy(hash_.begin(), change.hash.bytes.data(), crdt::Hash::kBytes);
}

PlainPuts::PlainPuts(const ClientContext& connection) : connection_(connection) {}

bool PlainPuts::try_put(const ClientContext& client, std::uint32_t question,
                        api::PutRequest::Reader put) {
  if (put.getLease() != 0 || put.getWantPrevious() || !client.order->is_free() ||
      client.account()->exhausted() ||
      (put.hasOptions() &&
       (put.getOptions().getAfter().size() > 0 || put.getOptions().getCopies() > 1))) {
    return false;
  }
  const kv::Store::PlainPut taken = client.store().try_put(
      client.caller, net::view_of(put.getKey()), net::view_of(put.getValue()));
  if (taken) {
    client.order->begin_request();
    Unsaved& unsaved = unsaved_.emplace_back();
    unsaved.question = question;
    unsaved.revision = taken.revision;
    unsaved.change = *taken.change;
    ++unawaited_;
  }
  return bool{taken};
}

void PlainPuts::await_disk() {
  if (unawaited_ == 0) {
    return;
  }
  charge_ = net::Charge(connection_.account(), unsaved_.size() * sizeof(Unsaved),
                        net::Charge::For::kCall);
  connection_.store().when_saved([self = shared_from_this(), count = std::exchange(unawaited_, 0)](
                                     bool durable) { self->answer(count, durable); });
}

void PlainPuts::answer(std::size_t count, bool durable) {
  ReplyWriter& writer = *connection_.writer;
  const net::Segments segments = message_.getSegmentsForOutput();
  for (; count > 0; --count, unsaved_.pop_front()) {
    const Unsaved& put = unsaved_.front();
    connection_.order->end_request();
    if (writer.is_open() && durable) {
      return_.setAnswerId(put.question);
      reply_.set(put.revision, put.change);
      writer.write(segments);
    } else if (writer.is_open()) {
      refuse(put.question);
    }
  }
  if (unsaved_.empty()) {
    charge_ = net::Charge();
  }
}

void PlainPuts::refuse(std::uint32_t question) {
  capnp::MallocMessageBuilder message;
  write_whole({connection_.store().header(), kv::Refusal::failed_flush()},
              init_return(message, question).initResults().getContent().initAs<api::Reply>());
  connection_.writer->write(message.getSegmentsForOutput());
}

}  // namespace skerry::rpc::native
