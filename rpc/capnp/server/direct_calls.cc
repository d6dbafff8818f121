#include "rpc/capnp/server/direct_calls.h"

#include <capnp/serialize.h>

#include <algorithm>
#include <type_traits>
#include <utility>
#include <vector>

#include "rpc/capnp/server/key_calls.h"

namespace skerry::rpc::native {
namespace {

namespace wire = capnp::rpc;

// The ordinals in skerry.capnp.
enum Method : std::uint8_t { kRange, kPut, kDelete, kTxn, kBatch, kIncrement = 7 };

// A list that opens a segment leaves room in it for its keys and values. Otherwise each is reached
// by a far pointer, which takes another word, and a client in Python several times as long.
class RoomyMessage final : public capnp::MallocMessageBuilder {
 public:
  using MallocMessageBuilder::MallocMessageBuilder;

  kj::ArrayPtr<capnp::word> allocateSegment(unsigned words) override {
    return MallocMessageBuilder::allocateSegment(std::max(words, std::exchange(next_words, 0)));
  }

  unsigned next_words = 0;
};

// What the library's CallContext is to a call that it delivers.
class DirectContext final : public PendingCall::Ending {
 public:
  DirectContext(std::shared_ptr<ReplyWriter> writer, std::uint32_t question, std::size_t words)
      : writer_(std::move(writer)),
        message_(static_cast<unsigned>(words + kReturnWords)),
        results_(init_return(message_, question).initResults().getContent()) {}

  ~DirectContext() noexcept override = default;

  capnp::AnyPointer::Builder results() { return results_; }

  bool is_wanted() override { return writer_->is_open(); }

  void expect_bytes(std::size_t bytes) override {
    constexpr std::size_t kMostBytes = std::size_t{16} << 20;
    message_.next_words = static_cast<unsigned>(std::min(bytes, kMostBytes) / sizeof(capnp::word));
  }

  void finish() override {
    if (is_wanted()) {
      writer_->write(message_.getSegmentsForOutput());
    }
  }

 private:
  static constexpr std::size_t kReturnWords = 16;

  std::shared_ptr<ReplyWriter> writer_;
  RoomyMessage message_;
  capnp::AnyPointer::Builder results_;
};

// What is read of a call before anything is done, so that a malformed one can go to the library.
struct Incoming {
  const std::shared_ptr<const ClientContext>& client;
  std::uint32_t question;
  capnp::AnyPointer::Reader params;

  template <typename Results, typename Requests>
  void start(api::Options::Reader options, Requests requests, std::size_t replies) const {
    // Not the size of the message, whose pointers may share what they point to.
    const std::size_t bytes = params.targetSize().wordCount * sizeof(capnp::word);
    auto context = std::make_unique<DirectContext>(client->writer, question, replies * kReplyWords);
    const auto results = context->results().initAs<Results>();
    const auto call = std::make_shared<PendingCall>(client, options, std::move(context), bytes);
    try {
      run_requests(call, std::move(requests), results);
    } catch (const kj::Exception&) {
      check(false, "a call that has begun does not throw, and so is not run again by the library");
    }
  }

  template <typename Params>
  bool start_one() const {
    const auto in = params.getAs<Params>();
    if constexpr (std::is_same_v<Params, api::TxnRequest>) {
      if (has_too_many_ops(in, client->store().limits())) {
        return false;
      }
    }
    start<api::Reply>(in.getOptions(), kv::Request{read(in)}, 1);
    return true;
  }

  bool start_batch() const {
    const auto in = params.getAs<api::Store::BatchParams>();
    std::vector<kv::Request> requests = read_batch(in, client->store().limits());
    const std::size_t size = requests.size();
    start<api::Store::BatchResults>(in.getOptions(), std::move(requests), size);
    return true;
  }
};

}  // namespace

DirectCalls::DirectCalls(const ClientContext& connection)
    : writer_(connection.writer),
      puts_(std::make_shared<PlainPuts>(connection)),
      count_(&connection.node->direct_calls),
      charge_(connection.account()) {}

void DirectCalls::on_delivered(const std::shared_ptr<const ClientContext>& client) {
  constexpr std::size_t kMostStores = 64;
  if (const std::optional<Target> target = std::exchange(learning_, {})) {
    if (stores_.size() == kMostStores) {
      stores_.clear();
    }
    stores_[*target] = client;
  }
  undelivered_ -= undelivered_ > 0 ? 1 : 0;
}

DirectCalls::Took DirectCalls::offer(kj::ArrayPtr<const capnp::word> frame,
                                     capnp::ReaderOptions options) {
  frame_bytes_ = frame.asBytes().size();
  try {
    capnp::FlatArrayMessageReader reader(frame, options);
    return take(reader.getRoot<wire::Message>());
  } catch (const kj::Exception&) {
    return Took::kNothing;  // The library meets the same fault, and says so.
  }
}

void DirectCalls::rest() {
  puts_->await_disk();
  charge_.set(unfinished_.size() * net::CapnpStream::kQuestionBytes);
}

DirectCalls::Took DirectCalls::take(wire::Message::Reader message) {
  if (message.isCall()) {
    return take_call(message.getCall());
  }
  if (message.isFinish()) {
    // A call that is cancelled still gets its results, which the protocol allows.
    const wire::Finish::Reader finish = message.getFinish();
    if (unfinished_.erase(finish.getQuestionId()) > 0) {
      return Took::kLittleTime;
    }
    if (finish.getReleaseResultCaps()) {
      forget_all();
    } else {
      forget(kAnswer | finish.getQuestionId());
    }
  } else if (message.isRelease()) {
    forget(message.getRelease().getId());
  }
  return Took::kNothing;
}

// Its number may come to stand for something else.
void DirectCalls::forget(Target target) {
  stores_.erase(target);
  learning_.reset();
}

void DirectCalls::forget_all() {
  stores_.clear();
  learning_.reset();
}

std::optional<DirectCalls::Target> DirectCalls::target_of(wire::MessageTarget::Reader target) {
  if (target.isImportedCap()) {
    return target.getImportedCap();
  }
  if (target.isPromisedAnswer() && target.getPromisedAnswer().getTransform().size() == 0) {
    return kAnswer | target.getPromisedAnswer().getQuestionId();
  }
  return std::nullopt;
}

DirectCalls::Took DirectCalls::take_call(wire::Call::Reader call) {
  const Question question = call.getQuestionId();
  const wire::MessageTarget::Reader on = call.getTarget();
  if (on.isPromisedAnswer() && unfinished_.contains(on.getPromisedAnswer().getQuestionId())) {
    refuse(question, "the call is pipelined on results that hold no capability");
    return Took::kLittleTime;
  }
  if (call.getInterfaceId() != capnp::typeId<api::Store>()) {
    return Took::kNothing;
  }
  const std::optional<Target> target = target_of(on);
  const auto known = target && undelivered_ == 0 ? stores_.find(*target) : stores_.end();
  const std::shared_ptr<const ClientContext> client =
      known != stores_.end() ? known->second.lock() : nullptr;

  // If serve() throws, the call is the library's too.
  learning_ = undelivered_++ == 0 ? target : std::nullopt;
  const Took took = client ? serve(client, call) : Took::kNothing;
  if (took != Took::kNothing) {
    learning_.reset();
    --undelivered_;
    unfinished_.insert(question);
    ++*count_;
  }
  return took;
}

DirectCalls::Took DirectCalls::serve(const std::shared_ptr<const ClientContext>& client,
                                     wire::Call::Reader call) {
  const wire::Payload::Reader params = call.getParams();
  if (!call.getSendResultsTo().isCaller() || params.getCapTable().size() > 0) {
    return Took::kNothing;
  }
  const Incoming incoming{client, call.getQuestionId(), params.getContent()};
  const auto took = [](bool started) { return started ? Took::kUnknownTime : Took::kNothing; };
  switch (call.getMethodId()) {
    case kPut:
      if (puts_->try_put(*client, incoming.question, incoming.params.getAs<api::PutRequest>())) {
        return frame_bytes_ < kLittleBytes ? Took::kLittleTime : Took::kUnknownTime;
      }
      return took(incoming.start_one<api::PutRequest>());
    case kRange:
      return took(incoming.start_one<api::RangeRequest>());
    case kDelete:
      return took(incoming.start_one<api::DeleteRequest>());
    case kTxn:
      return took(incoming.start_one<api::TxnRequest>());
    case kIncrement:
      return took(incoming.start_one<api::IncrementRequest>());
    case kBatch:
      return took(incoming.start_batch());
    default:
      return Took::kNothing;
  }
}

void DirectCalls::refuse(Question question, const char* reason) {
  capnp::MallocMessageBuilder message;
  init_return(message, question).initException().setReason(reason);
  writer_->write(message.getSegmentsForOutput());
  unfinished_.insert(question);
}

}  // namespace skerry::rpc::native
