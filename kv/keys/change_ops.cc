#include "kv/keys/change_ops.h"

#include <charconv>
#include <cstdint>
#include <string_view>
#include <utility>

#include "kv/format/format.h"
#include "kv/typed/share.h"

namespace skerry::kv {
namespace {

std::string hex_of(std::uint64_t number) {
  std::string digits(16, '\0');
  digits.resize(static_cast<std::size_t>(
      std::to_chars(digits.data(), digits.data() + digits.size(), number, 16).ptr - digits.data()));
  return digits;
}

std::string text_of_part(std::string_view stored) {
  return Part(PartTree(), PartPut::read(stored)).json();
}

Op describe(const crdt::Op& op, const KeyReader& reader) {
  const std::optional<std::string> blank = op.value ? std::optional(std::string()) : std::nullopt;
  switch (tag_of(op.key)) {
    case tag::kKey:
      return {"key", std::string(KeyNames::key_of(op.key)), "",
              op.value ? text_of_content(reader.decode(*op.value).content) : blank};
    case tag::kPart: {
      ByteReader in(op.key.substr(1));
      const std::string key(in.sized());
      const std::string_view path = in.rest();
      const char last = last_step(path);
      if (last == step::kMark || last == step::kWhole) {
        return {"other", "", "", blank};
      }
      if (op.value && last == step::kShare) {
        ShareSum share(0);
        share.add(Share::read(*op.value));
        return {"part", key, describe_path(path), std::to_string(share.total())};
      }
      const bool has_text = op.value && last != 0 && last != step::kMove;
      return {"part", key, describe_path(path), has_text ? text_of_part(*op.value) : blank};
    }
    case tag::kLease:
      return {"lease", hex_of(word_at(op.key, 1)), "", blank};
    case tag::kMember:
      return {"member", hex_of(word_at(op.key, 9)), "", blank};
    case tag::kAuth:
      return {"auth", "", "", blank};
    default:
      return {"other", "", "", blank};
  }
}

}  // namespace

std::optional<std::string> text_of_content(const Content& content) {
  if (content.tombstone) {
    return std::nullopt;
  }
  if (!content.typed()) {
    return std::string(content.value);
  }
  // A counter's total lies in its shares.
  const PartPut root = PartPut::read(content.value);
  return root.kind == Node::Kind::kCounter && !root.is_format_1 ? "" : text_of_part(content.value);
}

std::size_t bytes_in(const Op& op) {
  return sizeof op + op.key.size() + op.path.size() + (op.value ? op.value->size() : 0);
}

ChangeOps::ChangeOps(const KeyReader& reader, crdt::Position position)
    : reader_(&reader), pin_(reader.document().pin(position)) {
  const crdt::Document& document = reader.document();
  const crdt::OpLog::Entry entry = document.op_log().change(position);
  next_ = begin_ = entry.begin;
  end_ = entry.end;
  while (size() > 1 && is_attachment(document.registers()[document.op_log().key(end_ - 1)].key())) {
    --end_;
  }
}

Outcome<bool> ChangeOps::read(Slice& slice, const Take& take) {
  const crdt::Document& document = reader_->document();
  const crdt::OpLog& log = document.op_log();
  if (document.has_passed(pin_)) {
    return Refusal{Refusal::kCompacted, "that change has been compacted"};
  }
  for (; next_ < end_ && !slice.is_spent(); ++next_) {
    Op op = describe({document.registers()[log.key(next_)].key(),
                      log.link(next_).is_put ? std::optional(log.value(next_)) : std::nullopt,
                      {}},
                     *reader_);
    slice.spend_keys(1);
    slice.spend_bytes(bytes_in(op));
    if (!take(std::move(op))) {
      return false;
    }
  }
  return next_ == end_;
}

}  // namespace skerry::kv
