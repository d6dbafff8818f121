#include "crdt/state/state_chunk.h"

#include <algorithm>
#include <array>

#include "crdt/base/column.h"

namespace skerry::crdt {
namespace {

constexpr std::size_t kPutOverhead = 64;

}  // namespace

void StateChunkWriter::add(const Put& put) {
  const auto shared =
      static_cast<std::size_t>(std::ranges::mismatch(put.key, last_key_).in1 - put.key.begin());
  headers_.varint(shared);
  headers_.sized(put.key.substr(shared));
  last_key_ = put.key;

  // Actor 0 stands for the change of the put before.
  if (put.change == last_change_) {
    headers_.varint(0);
  } else {
    const auto [actor, added] = actors_.try_emplace(put.change.stamp.actor, actors_.size() + 1);
    headers_.varint(actor->second);
    if (added) {
      headers_.word(static_cast<std::uint64_t>(actor->first));
    }
    headers_.varint(zigzag(put.change.stamp.time - last_change_.stamp.time));
    hashes_.raw(put.change.hash.view());
    last_change_ = put.change;
  }

  const std::string_view value = put.value.value_or(std::string_view());
  headers_.varint(put.value ? value.size() + 1 : 0);
  values_.raw(value);
  headers_.sized(put.note);
  ++count_;
  fill_bytes_ += kPutOverhead + put.key.size() + value.size() + put.note.size();
}

std::string StateChunkWriter::finish() const {
  ByteWriter out;
  out.varint(count_);
  out.sized(hashes_.view());
  write_block(headers_.view(), out);
  write_block(values_.view(), out);
  return out.take();
}

Status read_state_chunk(std::string_view chunk, const std::function<Status(const Put&)>& visit,
                        std::size_t max_bytes) {
  const auto damaged = [] { return Error{Fault::kDamaged, "a chunk of state is damaged"}; };
  ByteReader in(chunk);
  const std::uint64_t count = in.varint();
  ByteReader hashes(in.sized());
  std::array<std::string, 2> storage;
  const std::string_view header_bytes = read_block(in, max_bytes, storage[0]);
  ByteReader headers(header_bytes);
  ByteReader values(read_block(in, max_bytes - header_bytes.size(), storage[1]));

  std::vector<ActorId> actors;
  std::string key;
  Put put;
  std::size_t fill_bytes = 0;
  for (std::uint64_t i = 0; i < count; ++i) {
    const std::uint64_t shared = headers.varint();
    key.resize(shared <= key.size() ? shared : headers.fail());
    put.key = key.append(headers.sized());

    const std::uint64_t actor = headers.varint();
    if (actor == actors.size() + 1) {
      actors.push_back(ActorId{headers.word()});
    }
    if (actor > actors.size()) {
      return damaged();
    }
    if (actor > 0) {
      put.change = {Hash::from_bytes(hashes.raw(Hash::kBytes)).value_or(Hash{}),
                    {put.change.stamp.time + unzigzag(headers.varint()), actors[actor - 1]}};
    }

    const std::uint64_t value_tag = headers.varint();
    put.value = value_tag == 0 ? std::nullopt : std::optional(values.raw(value_tag - 1));
    put.note = headers.sized();
    fill_bytes += kPutOverhead + key.size();
    if (!headers.ok() || !hashes.ok() || !values.ok() || put.change.stamp.time == 0 ||
        fill_bytes > max_bytes) {
      return damaged();
    }
    if (Status taken = visit(put); !taken) {
      return taken;
    }
  }
  const bool whole = in.finished() && headers.finished() && hashes.finished() && values.finished();
  return whole ? Status() : damaged();
}

}  // namespace skerry::crdt
