#pragma once

#include <cstddef>
#include <functional>
#include <list>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "kv/sharing/slice.h"
#include "kv/sharing/turns.h"
#include "net/io/loop.h"

namespace skerry::net {

// What waits to be written to one stream of a client's, in order. Some of it is yet to be made, and
// is made in the client's turns, as fast as the client reads and its account has room.
class Outbox {
 public:
  class Stream {
   public:
    virtual ~Stream() = default;
    // How much of what has been written the client has yet to take. Call wake() when that shrinks.
    virtual std::size_t backlog() const = 0;
    virtual void write_out(std::string_view bytes) = 0;
    // All has been written, or a maker has refused and the rest is dropped. It may destroy the
    // outbox.
    virtual void on_emptied(const kv::Verdict& verdict) = 0;
  };

  // Writes more, for as long as fits() and the slice allow. Returns whether it has written all.
  using Maker = std::function<kv::Outcome<bool>(kv::Slice&)>;
  struct Part {
    std::string bytes{};
    Maker make{};  // If set, it comes after those.
  };

  Outbox(Stream& stream, kv::Turns& turns, kv::Slice slice, std::shared_ptr<MemoryAccount> account);

  bool empty() const { return parts_.empty(); }
  // Of the parts that are made already.
  std::size_t bytes() const { return charge_.bytes(); }
  void add(Part part);
  void wake();

  // These two are for a maker. If so many bytes do not fit, it is called again once they may.
  bool fits(std::size_t bytes);
  // They come right after it.
  void follow_with(std::vector<Part> parts);

 private:
  static constexpr std::size_t kMostBacklog = std::size_t{256} << 10;

  void send();

  Stream* stream_;
  kv::Slice slice_;
  std::shared_ptr<kv::Turns::Job> job_;
  Charge charge_;
  std::list<Part> parts_;
  std::shared_ptr<kv::RoomWait> wait_;
  std::size_t refused_bytes_ = 0;  // By fits(), which is asked again before the maker is.
};

}  // namespace skerry::net
