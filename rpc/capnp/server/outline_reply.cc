#include "rpc/capnp/server/outline_reply.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "kv/api/request_checks.h"

namespace skerry::rpc::native {
namespace {

// One of an outline's lists, and where it belongs.
struct Place {
  api::Reply::Builder reply;
  std::shared_ptr<kv::LongRange> list;
  std::shared_ptr<LongField> field;
};

void find_places(api::Reply::Builder reply, kv::ListsInOrder& lists, std::vector<Place>& places) {
  if (reply.isTxn()) {
    for (const api::Reply::Builder step : reply.getTxn().getReplies()) {
      find_places(step, lists, places);
    }
  } else if (const std::shared_ptr<kv::LongRange> list = lists.next()) {
    places.push_back(
        {reply, list,
         field_of<api::KeyValue, kv::KeyValue>(
             list, reply.isPut() ? LongField::Shape::kStruct : LongField::Shape::kList)});
  }
}

kv::Outcome<bool> measure_within(std::size_t words, LongField& field, kv::Slice& slice) {
  kv::Outcome<bool> ended = field.measure(slice);
  if (field.words() > words) {
    return kv::Refusal{kv::Refusal::kTooLarge, "the reply would be over 4 GiB: read it in pages"};
  }
  return ended;
}

void open_gap(Place& place, PendingCall& call) {
  api::Reply::Builder reply = place.reply;
  if (reply.isRange()) {
    reply.getRange().setMore(place.list->more());
    reply.getRange().setCount(place.list->count());
  }
  if (place.field->empty()) {
    return;
  }
  if (reply.isRange()) {
    call.add_gap({pointer_of(reply.getRange(), "kvs"), place.field});
  } else {
    call.add_gap({reply.isPut() ? pointer_of(reply.getPut(), "previous")
                                : pointer_of(reply.getDelete(), "previous"),
                  place.field});
  }
}

}  // namespace

void write_whole(const kv::Answer<kv::Outline>& answer, api::Reply::Builder out) {
  write(answer.header, out.initHeader());
  if (answer.outcome) {
    write(answer.outcome->response, out);
  } else {
    write(answer.outcome.error(), out.initError());
  }
}

void finish_with_gap(const std::shared_ptr<PendingCall>& call, Gap gap,
                     std::function<void(const kv::Refusal&)> refuse) {
  call->store().turns().repeat(
      call->client().account(), [call, gap = std::move(gap), refuse = std::move(refuse)] {
        if (!call->is_wanted()) {
          return true;
        }
        kv::Slice slice = call->store().slice();
        const kv::Outcome<bool> ended = measure_within(ReplyWriter::kMostWords, *gap.field, slice);
        if (!ended) {
          refuse(ended.error());
        } else if (!*ended) {
          return false;
        } else if (!gap.field->empty()) {
          call->add_gap(gap);
        }
        call->finish();
        return true;
      });
}

void write_with_gaps(const std::shared_ptr<PendingCall>& call,
                     const kv::Answer<kv::Outline>& answer, api::Reply::Builder out,
                     std::size_t most_words, std::function<void(std::size_t)> done) {
  write_whole(answer, out);
  std::vector<Place> places;
  kv::ListsInOrder lists(*answer.outcome);
  find_places(out, lists, places);
  call->store().turns().repeat(
      call->client().account(),
      [call, out, most_words, done = std::move(done), places = std::move(places),
       charge = std::make_shared<net::Charge>(call->client().account(),
                                              kv::bytes_in(answer.outcome->response)),
       effect = kv::has_write(answer.outcome->response) ? kv::WriteEffect::kMade
                                                        : kv::WriteEffect::kNotMade,
       measured = std::size_t{0}, words = std::size_t{0}]() mutable {
        kv::Slice slice = call->store().slice();
        for (; call->is_wanted() && measured < places.size(); ++measured) {
          LongField& field = *places[measured].field;
          const kv::Outcome<bool> ended = measure_within(most_words - words, field, slice);
          if (!ended) {
            write(ended.error().with(effect), out.initError());
            done(0);
            return true;
          }
          if (!*ended) {
            return false;
          }
          words += field.words();
        }
        if (call->is_wanted()) {
          std::ranges::for_each(places, [&](Place& place) { open_gap(place, *call); });
          done(words);
        }
        return true;
      });
}

}  // namespace skerry::rpc::native
