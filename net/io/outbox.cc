#include "net/io/outbox.h"

#include <iterator>
#include <utility>

namespace skerry::net {

Outbox::Outbox(Stream& stream, kv::Turns& turns, kv::Slice slice,
               std::shared_ptr<MemoryAccount> account)
    : stream_(&stream),
      slice_(slice),
      job_(turns.job(account, [this] { send(); })),
      charge_(std::move(account)) {}

void Outbox::add(Part part) {
  charge_.set(charge_.bytes() + part.bytes.size());
  parts_.push_back(std::move(part));
  wake();
}

void Outbox::follow_with(std::vector<Part> parts) {
  const auto next = std::next(parts_.begin());
  for (Part& part : parts) {
    charge_.set(charge_.bytes() + part.bytes.size());
    parts_.insert(next, std::move(part));
  }
}

void Outbox::wake() {
  if (!empty()) {
    job_->soon();
  }
}

bool Outbox::fits(std::size_t bytes) {
  const std::size_t backlog = stream_->backlog();
  const bool has_room = backlog < kMostBacklog && charge_.account()->has_room(bytes, backlog > 0);
  refused_bytes_ = has_room ? 0 : bytes + 1;
  if (!has_room && backlog == 0) {
    wait_ = charge_.account()->await_room(bytes, [this] { wake(); });
  }
  return has_room;
}

void Outbox::send() {
  if (empty() || (refused_bytes_ > 0 && !fits(refused_bytes_ - 1))) {
    return;
  }
  for (kv::Slice slice = slice_; !empty(); parts_.pop_front()) {
    Part& part = parts_.front();
    if (const std::string bytes = std::exchange(part.bytes, {}); !bytes.empty()) {
      charge_.set(charge_.bytes() - bytes.size());
      stream_->write_out(bytes);
    }
    const kv::Outcome<bool> ended = part.make ? part.make(slice) : true;
    if (!ended) {
      parts_.clear();
      charge_.set(0);
      stream_->on_emptied(ended.error());
      return;
    }
    if (!*ended) {
      if (refused_bytes_ == 0) {
        job_->soon();
      }
      return;
    }
  }
  stream_->on_emptied({});
}

}  // namespace skerry::net
