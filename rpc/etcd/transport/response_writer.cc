#include "rpc/etcd/transport/response_writer.h"

#include <google/protobuf/message.h>

#include <algorithm>
#include <string>
#include <utility>

#include "rpc/etcd/transport/errors.h"

namespace skerry::rpc::etcd {
namespace {

// To convert and spell an item costs about as much again as to read it.
void spend_on_item(kv::Slice& slice, std::size_t bytes) {
  slice.spend_keys(1);
  slice.spend_bytes(bytes);
}

}  // namespace

void ResponseWriter::add(const Message& response) {
  std::string bytes;
  const CallVerdict spelled = spelling_->whole(response, [&](std::size_t size) {
    bytes.resize(size);
    return bytes.data();
  });
  verdict_ = verdict_ ? spelled : verdict_;
  outbox_.add({std::move(bytes)});
}

void ResponseWriter::add(Series responses) {
  outbox_.add({.make = [this, responses = std::move(responses)](kv::Slice& slice) {
    // Only the first item waits for room. The others take what there is.
    const Fits fits = [this, is_first = true](std::size_t bytes) mutable {
      return std::exchange(is_first, false) ? outbox_.fits(bytes) : bytes <= account_->room();
    };
    return responses(slice, fits, [&](const Message& response) {
      const CallVerdict spelled = spelling_->whole(response, std::bind_front(&Body::extend, body_));
      verdict_ = verdict_ ? spelled : verdict_;
    });
  }});
}

void ResponseWriter::add(LongResponse response) {
  outbox_.add({.make = [this, response = std::move(response),
                        sizes = Sizes(1)](kv::Slice& slice) mutable -> kv::Outcome<bool> {
    std::string bytes;
    const auto measure = [&](const Message& item) {
      bytes.clear();
      spell(item, response.of_bytes != nullptr, bytes);
      spend_on_item(slice, bytes.size());
      ++sizes.back().items;
      sizes.back().bytes += bytes.size();
      return true;
    };
    for (; sizes.size() <= response.lists.size(); sizes.emplace_back()) {
      if (kv::Outcome<bool> ended = response.lists[sizes.size() - 1]->read(slice, measure);
          !ended || !*ended) {
        return ended;
      }
    }
    sizes.pop_back();
    verdict_ = verdict_ ? lay_out(response, sizes) : verdict_;
    return true;
  }});
}

CallVerdict ResponseWriter::lay_out(const LongResponse& response, const Sizes& sizes) {
  std::vector<bool> has_items;
  std::vector<std::shared_ptr<LongResponse::List>> lists;
  Sizes sizes_of_those;
  for (std::size_t i = 0; i < sizes.size(); ++i) {
    has_items.push_back(sizes[i].items > 0);
    if (has_items.back()) {
      lists.push_back(response.lists[i]);
      sizes_of_those.push_back(sizes[i]);
    }
  }
  const LongResponse::Skeleton skeleton = response.skeleton(has_items);
  if (!skeleton.response) {
    return {};
  }
  auto joints = response.of_bytes != nullptr && !lists.empty()
                    ? spelling_->bytes_joints(*skeleton.response, *response.of_bytes, sizes.front())
                    : spelling_->joints(skeleton, sizes_of_those);
  if (!joints) {
    return joints.error();
  }

  std::size_t size = 0;
  std::vector<net::Outbox::Part> parts;
  for (Spelling::Joint& joint : *joints) {
    const std::size_t i = parts.size();
    size += parts.emplace_back(net::Outbox::Part{std::move(joint.text)}).bytes.size();
    if (i < lists.size()) {
      size += joint.before_first.size() + sizes_of_those[i].bytes +
              (sizes_of_those[i].items - 1) * joint.before_others.size();
      lists[i]->rewind();
      parts.back().make = maker_of(lists[i], response.of_bytes != nullptr, std::move(joint));
    }
  }
  outbox_.follow_with(std::move(parts));
  body_->begin_message(size);
  message_left_ = size;
  return {};
}

net::Outbox::Maker ResponseWriter::maker_of(std::shared_ptr<LongResponse::List> list, bool is_bytes,
                                            Spelling::Joint joint) {
  return [this, is_bytes, list = std::move(list), before = std::move(joint.before_first),
          before_others = std::move(joint.before_others)](kv::Slice& slice) mutable {
    std::string bytes;
    return list->read(slice, [&](const Message& item) {
      bytes = before;
      spell(item, is_bytes, bytes);
      spend_on_item(slice, bytes.size());
      if (!outbox_.fits(bytes.size())) {
        return false;
      }
      write_out(bytes);
      before = before_others;
      return true;
    });
  };
}

void ResponseWriter::spell(const Message& item, bool is_bytes, std::string& out) const {
  if (is_bytes) {
    spelling_->bytes_item(
        item.GetReflection()->GetString(item, item.GetDescriptor()->FindFieldByNumber(1)), out);
  } else {
    spelling_->item(item, out);
  }
}

void ResponseWriter::write_out(std::string_view bytes) {
  message_left_ -= std::min(message_left_, bytes.size());
  bytes.copy(body_->extend(bytes.size()), bytes.size());
}

void ResponseWriter::on_emptied(const kv::Verdict& verdict) {
  body_->on_written(verdict ? verdict_ : status_of(verdict.error()));
}

}  // namespace skerry::rpc::etcd
