#include "crdt/saved.h"

#include <utility>

#include "crdt/pack.h"

namespace skerry::crdt {
namespace {

constexpr std::string_view kMagic = "skerry-doc";
constexpr std::uint64_t kVersion = 1;

Status apply_pack(std::string_view pack, Document& document) {
  const Result<Unpacked> changes = Unpacked::from(pack);
  if (!changes) {
    return changes.error();
  }
  for (std::size_t i = 0; i < changes->size(); ++i) {
    if (const auto arrival = document.apply((*changes)[i]); !arrival) {
      return arrival.error();
    }
  }
  return {};
}

}  // namespace

std::string save(const Document& document) {
  ByteWriter out;
  out.raw(kMagic);
  out.varint(kVersion);
  for (Position next = 1; next < document.graph().size();) {
    PackWriter pack(document);
    while (next < document.graph().size() && pack.fill_bytes() < kMaxPackFillBytes) {
      pack.add(next++);
    }
    out.sized(pack.finish());
  }
  out.sized({});
  document.waiting().for_each([&](std::string_view change) { out.sized(change); });
  out.raw(Hash::of(out.view()).view());
  return out.take();
}

Result<Document> load(std::string_view saved, DocumentOptions options) {
  if (!saved.starts_with(kMagic) || saved.size() <= kMagic.size() + Hash::kBytes) {
    return Error{Fault::kDamaged, "this is not a saved document"};
  }
  const std::string_view body = saved.substr(0, saved.size() - Hash::kBytes);
  ByteReader in(body.substr(kMagic.size()));
  const std::uint64_t version = in.varint();
  if (version > kVersion) {
    return Error{Fault::kTooNew, "the document has format " + std::to_string(version) +
                                     ", and this release reads format 1"};
  }
  const Error damaged{Fault::kDamaged, "the saved document is damaged or cut short"};
  if (version != kVersion || Hash::of(body).view() != saved.substr(body.size())) {
    return damaged;
  }

  Document document(std::move(options));
  for (std::string_view pack = in.sized(); !pack.empty(); pack = in.sized()) {
    if (const Status applied = apply_pack(pack, document); !applied) {
      return applied.error();
    }
  }
  while (!in.empty()) {
    if (const auto arrival = document.apply(in.sized()); !arrival) {
      return arrival.error();
    }
  }
  if (!in.ok()) {
    return damaged;
  }
  return document;
}

}  // namespace skerry::crdt
