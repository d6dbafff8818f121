#include "crdt/saved.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <cstdint>
#include <utility>

#include "crdt/transfer/pack.h"

namespace skerry::crdt {
namespace {

constexpr std::string_view kMagic = "skerry-doc";
constexpr std::uint64_t kNewestSavedFormat = 2;

// Release 0.1.0 saved all the rival puts of a key in one chunk, however large they were. So a saved
// chunk is bounded only by what zstd can make of its bytes.
constexpr std::size_t kBestCompression = 32768;

// The first byte of a piece.
enum Piece : char {
  kVersionAtCut = 1,
  kPutsAtCut,
  kPack,
  kMergedPuts,
  kMergeEnd,
  kWaiting,
  kPresent
};

std::string piece_of(Piece kind, std::string_view content) {
  return std::string(1, kind).append(content);
}

std::string piece_of(Piece kind, const Version& version) {
  ByteWriter out;
  version.write(out);
  return piece_of(kind, out.view());
}

// It lets a document be opened without its history, but holds the live values a second time.
bool is_present_worth_saving(const Document& document) {
  constexpr std::size_t kLeastHistoryPerState = 8;
  constexpr std::size_t kLeastHistoryBytes = std::size_t{64} << 10;
  return document.history_weight(document.graph().size()) >=
         std::max(kLeastHistoryBytes, kLeastHistoryPerState * document.live_weight());
}

// The pieces that the document would have if it were compacted.
std::string piece_of_present(const Document& document) {
  ByteWriter out;
  out.byte(kPresent);
  out.sized(piece_of(kVersionAtCut, document.graph().version()));
  for (StateCursor puts(document, document.graph().size()); !puts.done();) {
    out.sized(piece_of(kPutsAtCut, puts.next(kMaxPackFillBytes)));
  }
  return out.take();
}

// SHA-256 would be nine tenths of the time to open a document by its present.
std::string check_of(std::string_view bytes, bool with_present) {
  if (!with_present) {
    return std::string(Hash::of(bytes).view());
  }
  const XXH128_hash_t sum = XXH3_128bits(bytes.data(), bytes.size());
  ByteWriter out;
  out.word(sum.low64);
  out.word(sum.high64);
  return out.take();
}

Error damaged_document() { return {Fault::kDamaged, "the saved document is damaged or cut short"}; }

Result<Document> document_of(std::string_view pieces, DocumentOptions options) {
  Document document(std::move(options));
  Loader loader(document);
  ByteReader in(pieces);
  while (!in.empty()) {
    if (const Status loaded = loader.load(in.sized()); !loaded) {
      return loaded.error();
    }
  }
  if (!in.ok() || !loader.whole()) {
    return damaged_document();
  }
  return document;
}

bool have_one_state(const Document& a, const Document& b) {
  bool same = a.heads() == b.heads() && a.graph().version().tips == b.graph().version().tips &&
              a.count({}) == b.count({});
  a.scan({}, [&](std::string_view key, std::string_view /*winner*/) {
    return same = same && a.get_all(key) == b.get_all(key);
  });
  return same;
}

}  // namespace

Saver::Saver(const Document& document, StateCursor::Notes notes, std::optional<Position> end)
    : document_(&document),
      at_cut_(document, document.graph().first(), std::move(notes)),
      next_(document.graph().first()),
      end_(end.value_or(document.graph().size())) {
  const Graph::StateMerge* merge =
      next_ < end_ ? document.graph().state_merge_around(next_) : nullptr;
  check(merge == nullptr || merge->begin == next_,
        "a cut that has entered a state merge finishes it");
}

std::optional<std::string> Saver::next(std::size_t bytes) {
  const Graph& graph = document_->graph();
  if (!std::exchange(started_, true)) {
    return piece_of(kVersionAtCut, graph.at_cut());
  }
  if (!at_cut_.done() && !graph.at_cut().tips.empty()) {
    return piece_of(kPutsAtCut, at_cut_.next(bytes));
  }
  // A state merge is saved at its end, after any changes that were made in the course of it.
  for (; next_ < end_ && graph.state_merge_at(next_) != nullptr; ++next_) {
    if (const Graph::StateMerge& merge = *graph.state_merge_at(next_); merge.end == next_ + 1) {
      return next_of_state_merge(merge, bytes);
    }
  }
  if (next_ == end_) {
    return std::nullopt;
  }
  PackWriter pack(*document_);
  do {
    pack.add(next_++);
  } while (next_ < end_ && graph.state_merge_at(next_) == nullptr &&
           pack.fill_bytes() < std::min(bytes, kMaxPackFillBytes));
  return piece_of(kPack, pack.finish());
}

std::string Saver::next_of_state_merge(const Graph::StateMerge& merge, std::size_t bytes) {
  const Graph& graph = document_->graph();
  next_merged_ = std::max(next_merged_, merge.begin);
  if (next_merged_ == next_) {
    ++next_;
    return piece_ending_merge(merge.version);
  }
  StateChunkWriter chunk;
  for (; next_merged_ < next_ && chunk.fill_bytes() < bytes; ++next_merged_) {
    if (graph.state_merge_at(next_merged_) != nullptr) {
      const Op op = document_->change_at(next_merged_).ops.front();
      chunk.add({op.key, graph.id(next_merged_), op.value, {}});
    }
  }
  return piece_of_merged(chunk.finish());
}

std::string Saver::piece_of_merged(std::string_view chunk) { return piece_of(kMergedPuts, chunk); }

std::string Saver::piece_ending_merge(const Version& version) {
  return piece_of(kMergeEnd, version);
}

Status Loader::load(std::string_view piece) {
  const Error damaged{Fault::kDamaged, "a piece of a saved document is damaged or out of place"};
  ByteReader in(piece);
  switch (in.byte()) {
    case kVersionAtCut: {
      Version at_cut = Version::read(in);
      if (!in.finished() || document_->heads() != Heads{first_change()} ||
          document_->graph().size() > 1) {
        return damaged;
      }
      document_->graph_ = Graph(std::move(at_cut));
      return {};
    }
    case kPutsAtCut:
      return read_state_chunk(
          in.rest(), [this](const Put& put) { return document_->restore(put); },
          std::max(kMaxPackBytes, piece.size() * kBestCompression));
    case kPack:
      return load_pack(in.rest());
    case kMergedPuts:
      diff_.chunks.emplace_back(in.rest());
      return {};
    case kMergeEnd:
      diff_.version = Version::read(in);
      return in.finished() ? document_->merge_state(std::exchange(diff_, {})) : damaged;
    case kWaiting:
      return document_->apply(in.rest()).status();
    default:
      return damaged;
  }
}

Status Loader::load_pack(std::string_view pack) {
  return read_pack(pack, [this](const Change& change, const HashedChange& hashed) -> Status {
    const Result<Document::Arrival> arrival = document_->apply_decoded(change, hashed);
    if (arrival && *arrival != Document::Arrival::kApplied) {
      return Error{Fault::kDamaged, "a saved change is repeated, or comes before its parent"};
    }
    return arrival.status();
  });
}

std::string saved_present(const Document& document) {
  return is_present_worth_saving(document) ? piece_of_present(document) : "";
}

std::string save(const Document& document) {
  const std::string present = saved_present(document);
  const bool with_present = !present.empty();
  ByteWriter out;
  out.raw(kMagic);
  out.varint(with_present ? kNewestSavedFormat : document.format());
  if (with_present) {
    out.sized(present);
  }
  Saver saver(document);
  while (const std::optional<std::string> piece = saver.next(kMaxPackFillBytes)) {
    out.sized(*piece);
  }
  document.waiting().for_each(
      [&](std::string_view change) { out.sized(piece_of(kWaiting, change)); });
  out.raw(check_of(out.view(), with_present));
  return out.take();
}

Result<SavedDocument> SavedDocument::check(std::string_view saved) {
  if (!saved.starts_with(kMagic) || saved.size() <= kMagic.size() + Hash::kBytes) {
    return Error{Fault::kDamaged, "this is not a saved document"};
  }
  ByteReader in(saved.substr(kMagic.size()));
  const std::uint64_t version = in.varint();
  if (version > kNewestSavedFormat) {
    return Error{Fault::kTooNew, "the document has format " + std::to_string(version) +
                                     ", and this release reads formats 1 and 2"};
  }
  SavedDocument parts;
  if (ByteReader first = in; version == kNewestSavedFormat) {
    if (const std::string_view piece = first.sized(); piece.starts_with(kPresent)) {
      parts.present_ = piece.substr(1);
      in = first;
    }
  }
  const std::size_t check_bytes = parts.has_present() ? sizeof(XXH128_hash_t) : Hash::kBytes;
  const std::string_view rest = in.rest();
  if (version == 0 || rest.size() < check_bytes ||
      !saved.ends_with(
          check_of(saved.substr(0, saved.size() - check_bytes), parts.has_present()))) {
    return damaged_document();
  }
  parts.history_ = rest.substr(0, rest.size() - check_bytes);
  return parts;
}

Result<Document> SavedDocument::present(DocumentOptions options) const {
  return document_of(present_.value_or(""), std::move(options));
}

Result<Document> SavedDocument::whole(DocumentOptions options) const {
  Result<Document> document = document_of(history_, std::move(options));
  if (!document || !has_present()) {
    return document;
  }
  if (const Result<Document> stored = present({}); !stored || !have_one_state(*stored, *document)) {
    return Error{Fault::kDamaged, "the saved state is not what the saved history leads to"};
  }
  return document;
}

Result<Document> load(std::string_view saved, DocumentOptions options) {
  const Result<SavedDocument> checked = SavedDocument::check(saved);
  return checked ? checked->whole(std::move(options)) : checked.error();
}

}  // namespace skerry::crdt
