#include "kv/reads/long_range.h"

#include <variant>

namespace skerry::kv {
namespace {

Outcome<bool> fill_list(Response& response, LongRange& list, Slice& slice) {
  Outcome<bool> ended = list.read(slice, [&](KeyValue&& kv) {
    std::visit(Overloaded{[&](RangeResponse& range) { range.kvs.push_back(std::move(kv)); },
                          [&](PutResponse& put) { put.previous = std::move(kv); },
                          [&](DeleteResponse& erased) { erased.previous.push_back(std::move(kv)); },
                          [](const auto& /*listless*/) {}},
               response.result);
    return true;
  });
  if (auto* const range = std::get_if<RangeResponse>(&response.result)) {
    range->more = list.more();
    range->count = list.count();
  }
  return ended;
}

Outcome<bool> fill_lists(Response& response, ListsInOrder& lists, Slice& slice) {
  auto* const txn = std::get_if<TxnResponse>(&response.result);
  if (txn == nullptr) {
    const std::shared_ptr<LongRange> list = lists.next();
    return list ? fill_list(response, *list, slice) : true;
  }
  for (Response& step : txn->responses) {
    if (Outcome<bool> ended = fill_lists(step, lists, slice); !ended || !*ended) {
      return ended;
    }
  }
  return true;
}

}  // namespace

Outcome<bool> fill_in(Outline& outline, Slice& slice) {
  ListsInOrder lists(outline);
  return fill_lists(outline.response, lists, slice);
}

LongRange::LongRange(const View& view, RangeRequest request, std::shared_ptr<MemoryAccount> client,
                     std::shared_ptr<const OverlayCopy> writes)
    : request_(std::move(request)),
      view_(view, writes || view.overlay() == nullptr
                      ? std::move(writes)
                      : std::make_shared<OverlayCopy>(*view.overlay(), request_.range, client)),
      charge_(std::move(client), memory()) {}

std::size_t LongRange::memory() const {
  const KeyRange& range = request_.range;
  return sizeof *this + 2 * (range.begin.size() + (range.end ? range.end->size() : 0)) +
         cursor_.memory();
}

Outcome<bool> LongRange::read(Slice& slice, const Take& take) {
  const Outcome<View> view = view_.view();
  if (!view) {
    return view.error();
  }
  const std::size_t before = cursor_.memory();
  const bool ended = cursor_.read(*view, slice, take);
  charge_.set(memory());
  // One sort alone may be as large as the store makes it.
  if (const MemoryAccount* const client = charge_.account().get();
      cursor_.memory() > before && client != nullptr && client->exhausted() &&
      client->held() - client->output() > charge_.bytes() + charge_.bytes() / 2) {
    return Refusal::kBusy;
  }
  return ended;
}

}  // namespace skerry::kv
