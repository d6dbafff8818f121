#include "rpc/capnp/server/reply_writer.h"

#include <cstdint>
#include <cstring>
#include <string>
#include <utility>

namespace skerry::rpc::native {
namespace {

// What lies in a gap until it is filled: a pointer of a kind that no reader accepts.
constexpr std::uint64_t kMark = 0x736b'6572'7279'ffff;

std::uint64_t far_pointer(std::uint64_t segment, std::uint64_t word) {
  constexpr std::uint64_t kFarKind = 2;
  return segment << 32 | word << 3 | kFarKind;
}

}  // namespace

// The RPC system sends a reply before it rests, or never: the call may have been cancelled.
void ReplyWriter::expect(const std::vector<Gap>& gaps) {
  std::vector<std::pair<const capnp::word*, std::weak_ptr<LongField>>> expected;
  for (const Gap& gap : gaps) {
    std::memcpy(static_cast<void*>(gap.pointer), &kMark, sizeof kMark);
    gaps_[gap.pointer] = gap.field;
    expected.emplace_back(gap.pointer, gap.field);
  }
  auto forget = [self = shared_from_this(), expected = std::move(expected)] {
    for (const auto& [pointer, field] : expected) {
      if (const auto at = self->gaps_.find(pointer);
          at != self->gaps_.end() && at->second == field.lock()) {
        self->gaps_.erase(at);
      }
    }
  };
  kj::evalLast([forget = std::move(forget)]() mutable {
    return kj::evalLast(std::move(forget));
  }).detach([](const kj::Exception&) {});
}

void ReplyWriter::close() {
  outbox_.reset();
  gaps_.clear();
}

void ReplyWriter::write(net::Segments message) {
  if (gaps_.empty() && outbox_->empty()) [[likely]] {
    net::write_frame(message, *connection_);
    return;
  }
  struct Found {
    std::size_t word;  // Among those of all segments.
    std::shared_ptr<LongField> field;
  };
  std::vector<Found> found;
  std::size_t words = 0;
  std::size_t more_words = 0;
  for (const auto& segment : message) {
    for (auto at = gaps_.lower_bound(segment.begin());
         at != gaps_.end() && std::less()(at->first, segment.end()); at = gaps_.erase(at)) {
      if (std::memcmp(at->first, &kMark, sizeof kMark) == 0) {
        found.push_back(
            {words + static_cast<std::size_t>(at->first - segment.begin()), at->second});
        more_words += at->second->words();
      }
    }
    words += segment.size();
  }

  std::string frame = net::frame_of(message, more_words);
  std::size_t landing = 0;
  for (const auto& [word, field] : found) {
    const std::uint64_t pointer = far_pointer(message.size(), landing);
    std::memcpy(&frame[frame.size() - (words - word) * sizeof pointer], &pointer, sizeof pointer);
    landing += field->words();
  }
  outbox_->add({std::move(frame)});
  for (const Found& gap : found) {
    outbox_->add({.make = [this, field = gap.field](kv::Slice& slice) {
      return field->write(slice, [this](std::string_view bytes) {
        const bool fits = outbox_->fits(bytes.size());
        connection_->write(fits ? bytes : "");
        return fits;
      });
    }});
  }
}

void ReplyWriter::on_drained() {
  if (outbox_) {
    outbox_->wake();
  }
}

// A message that is cut short can be followed by nothing.
void ReplyWriter::on_emptied(const kv::Verdict& verdict) {
  if (!verdict) {
    connection_->finish(verdict.error().message());
  }
}

}  // namespace skerry::rpc::native
