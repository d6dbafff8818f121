#include <algorithm>
#include <utility>
#include <vector>

#include "crdt/transfer/state_survey.h"

namespace skerry::crdt {

SurveyReceiver::SurveyReceiver(Document& document, std::uint64_t seed)
    : diff_(document), seed_(seed), version_(diff_.had()) {}

survey::Request SurveyReceiver::next_request() const {
  if (!has_version_) {
    return survey::kVersion;
  }
  return in_doubt_.empty() ? survey::kStretch : survey::kFingerprints;
}

std::string SurveyReceiver::request(std::size_t bytes) const {
  constexpr std::size_t kSpanBytes = survey::kSpanPuts * sizeof(std::uint64_t);
  ByteWriter out;
  out.byte(pieces_.empty() ? next_request() : survey::kNextPiece);
  out.varint(bytes);
  if (!pieces_.empty()) {
    out.word(pieces_tag_);
    out.varint(pieces_.size());
  } else if (next_request() == survey::kVersion) {
    std::vector<Stamp> tips;
    for (const auto& [actor, tip] : diff_.had().tips) {
      tips.push_back({tip.time, actor});
    }
    out.word(static_cast<std::uint64_t>(last_actor_.value_or(ActorId())));
    out.sized(last_actor_ ? "" : sketch_tips(tips, sketch_cells_));
  } else if (next_request() == survey::kStretch) {
    survey::write_range({next_key_.value_or(""), stretch_end()}, out);
    out.varint(rivals_done_);
  } else {
    std::size_t spans = 0;
    do {
      survey::write_range(in_doubt_[spans++], out);
    } while (spans < in_doubt_.size() && spans * kSpanBytes + out.size() < bytes);
  }
  return out.take();
}

std::optional<std::string> SurveyReceiver::stretch_end() const {
  const Registers& registers = diff_.document().registers();
  std::optional<std::string> end;
  std::size_t keys = 0;
  const auto count = [&](KeyId key) {
    if (++keys > survey::kMaxStretchKeys) {
      end = registers[key].key();
    }
    return !end;
  };
  registers.scan({next_key_.value_or(""), std::nullopt}, count, Keys::kLive);
  return end;
}

Status SurveyReceiver::receive(std::string_view answer, Room room) {
  // The sender has answered a repeat of the request since, so that is made again.
  if (answer.empty()) {
    pieces_.clear();
    return {};
  }
  ByteReader in(answer);
  const std::uint64_t size = in.varint();
  if (size == 0) {
    return receive_whole(in.rest(), room);
  }
  pieces_tag_ = in.word();
  pieces_.append(in.rest());
  if (!in.ok() || pieces_.size() > size || size > 2 * kMaxPackBytes) {
    return Error{Fault::kDamaged, "a part of a state is damaged"};
  }
  return pieces_.size() == size ? receive_whole(std::exchange(pieces_, {}), room) : Status();
}

Status SurveyReceiver::receive_whole(std::string_view answer, Room room) {
  ByteReader in(answer);
  if (next_request() == survey::kVersion) {
    read_version(in);
  } else if (next_request() == survey::kFingerprints) {
    read_fingerprints(in);
  } else if (Status read = read_stretch(in); !read) {
    return read;
  }
  if (!in.finished()) {
    return Error{Fault::kDamaged, "a part of a state is damaged"};
  }
  if (is_needless()) {
    done_ = true;
    return {};
  }
  done_ = !next_key_ && in_doubt_.empty();
  return done_ ? diff_.merge(room) : diff_.check_room(room);
}

void SurveyReceiver::read_version(ByteReader& in) {
  if (in.empty()) {
    sketch_cells_ = more_cells(sketch_cells_);
    return;
  }
  ByteReader tips(in.sized());
  while (!tips.empty()) {
    const ActorId actor{tips.word()};
    const Tip tip{tips.varint(), tips.varint()};
    if (tip.time == 0) {
      version_.tips.erase(actor);
    } else {
      version_.tips[actor] = tip;
    }
    if (!tips.ok() || (tip.time != 0 && !tip.is_possible()) ||
        actor <= std::exchange(last_actor_, actor).value_or(ActorId())) {
      in.fail();
    }
  }
  if (!in.empty()) {
    version_.read_heads(in);
    diff_.set_version(std::move(version_));
    has_version_ = true;
  }
}

Status SurveyReceiver::read_stretch(ByteReader& in) {
  Names rewritten;
  Status added = read_state_chunk(in.sized(), [&](const Put& put) {
    if (!diff_.had().tips.empty()) {
      rewritten.emplace_hint(rewritten.end(), put.key);
    }
    return diff_.add(put);
  });
  if (!added) {
    return added;
  }

  KeyRange span{std::exchange(next_key_, std::nullopt).value_or(""), std::nullopt};
  ByteReader spans(in.sized());
  for (std::string end; !spans.empty(); span.begin = end) {
    const std::uint64_t shared = spans.varint();
    end.resize(shared <= end.size() ? shared : spans.fail());
    span.end = end.append(spans.sized());
    const std::uint64_t digest = spans.word();
    if (!spans.ok() || span.empty()) {
      in.fail();
      return {};
    }
    compare_span(span, digest, rewritten);
  }
  const std::uint64_t last_digest = in.word();
  if (!in.empty()) {
    next_key_ = in.sized();
    rivals_done_ = in.varint();
  }
  span.end = next_key_;
  if (in.ok() && !span.empty()) {
    compare_span(span, last_digest, rewritten);
  }
  return {};
}

// A digest is the XOR of fingerprints, so a guess at what the sender has removed can be checked.
// The guesses are nothing, everything, and the puts on `rewritten` keys with at most one more.
void SurveyReceiver::compare_span(const KeyRange& span, std::uint64_t digest,
                                  const Names& rewritten) {
  struct Own {
    KeyId key;
    OpIndex op;
    std::uint64_t fingerprint;
    bool is_rewritten;
  };
  std::vector<Own> puts;
  std::uint64_t difference = digest;
  std::uint64_t unexplained = digest;
  diff_.scan_shared(span, [&](KeyId key, OpIndex op, Stamp stamp) {
    const std::string_view name = diff_.document().registers()[key].key();
    const Own& put = puts.emplace_back(
        Own{key, op, survey::fingerprint(name, stamp, seed_), rewritten.contains(name)});
    difference ^= put.fingerprint;
    unexplained ^= put.is_rewritten ? 0 : put.fingerprint;
  });
  if (difference == 0 || puts.empty()) {
    return;
  }
  const auto explains = [&](const Own& put) {
    return !put.is_rewritten && put.fingerprint == unexplained;
  };
  if (digest != 0 && unexplained != 0 && std::ranges::none_of(puts, explains)) {
    in_doubt_.push_back(span);
    return;
  }
  for (const Own& put : puts) {
    if (digest == 0 || put.is_rewritten || explains(put)) {
      diff_.remove(put.key, put.op);
    }
  }
}

void SurveyReceiver::read_fingerprints(ByteReader& in) {
  do {
    std::vector<std::uint64_t> kept;
    ByteReader listed(in.sized());
    while (!listed.empty()) {
      kept.push_back(listed.word());
    }
    if (!in.ok() || !listed.ok()) {
      in.fail();
      return;
    }
    std::ranges::sort(kept);
    diff_.scan_shared(in_doubt_.front(), [&](KeyId key, OpIndex op, Stamp stamp) {
      const std::string_view name = diff_.document().registers()[key].key();
      if (!std::ranges::binary_search(kept, survey::fingerprint(name, stamp, seed_))) {
        diff_.remove(key, op);
      }
    });
    in_doubt_.pop_front();
  } while (!in.empty() && !in_doubt_.empty());
}

}  // namespace skerry::crdt
