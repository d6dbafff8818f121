#include "rpc/capnp/client/connection.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <utility>
#include <vector>

#include "crdt/change/change.h"
#include "net/capnp/frames.h"

namespace skerry::rpc::native {
namespace {

namespace wire = capnp::rpc;

// It is never finished, so its answer can stay the target of calls, and none waits for it.
constexpr std::uint32_t kBootstrapQuestion = 0;
constexpr std::chrono::seconds kLongestIdle{20};

// A reply may be as large as the store. A transaction takes two levels for each of its own.
constexpr capnp::ReaderOptions kReplyLimits{.traversalLimitInWords = UINT64_MAX,
                                            .nestingLimit = 128};

net::Duration tick_for(net::Duration timeout) {
  return std::clamp(timeout / 8, net::Duration(1), net::Duration(1000));
}

}  // namespace

template <typename Fill>
void Connection::send(const Fill& fill) {
  constexpr std::size_t kWords = 8;
  std::array<capnp::word, kWords> words{};
  capnp::MallocMessageBuilder message({words.data(), words.size()});
  fill(message.initRoot<wire::Message>());
  net::write_frame(message.getSegmentsForOutput(), *socket_);
}

Connection::Connection(net::Loop& loop, std::unique_ptr<net::Connection> socket, std::string url,
                       net::Duration timeout)
    : loop_(&loop),
      socket_(std::move(socket)),
      url_(std::move(url)),
      timeout_(timeout),
      tick_(loop.task([this] { tick(); })) {
  socket_->start(*this);
  send([](wire::Message::Builder out) { out.initBootstrap().setQuestionId(kBootstrapQuestion); });
  tick_->after(tick_for(timeout_));
}

void Connection::ask(const std::shared_ptr<Call>& call, Then then) {
  if (static_cast<std::uint32_t>(++asked_) == kBootstrapQuestion) {
    ++asked_;
  }
  const auto id = static_cast<std::uint32_t>(asked_);
  call->wire.setQuestionId(id);
  if (const Capability* const target =
          call->terms.target ? call->terms.target.get() : store_.get()) {
    call->wire.initTarget().setImportedCap(target->id);
  } else {
    call->wire.initTarget().initPromisedAnswer().setQuestionId(kBootstrapQuestion);
  }
  net::write_frame(call->message.getSegmentsForOutput(), *socket_);
  questions_.emplace(id, Question{asked_, call, std::move(then)});
}

bool Connection::is_busy() const {
  return std::ranges::any_of(questions_, [](const auto& open) {
    const Terms& terms = open.second.call->terms;
    return !terms.target && !terms.is_background;
  });
}

void Connection::close(const std::string& reason) {
  const std::shared_ptr<Connection> self = shared_from_this();
  const Failure lost{Failure::kUnreachable, "no answer from " + url_ + ": " + reason,
                     Failure::Effect::kMaybeMade};
  socket_.reset();
  tick_.reset();
  std::vector<Question> open;
  for (auto& [id, question] : std::exchange(questions_, {})) {
    open.push_back(std::move(question));
  }
  std::ranges::sort(open, {}, &Question::number);
  for (const Question& question : open) {
    question.then(lost);
  }
}

std::size_t Connection::on_data(std::string_view bytes) {
  const std::size_t size = net::frame_bytes(bytes);
  if (size == SIZE_MAX) {
    close("closed by this client, since the answer is not Cap'n Proto");
    return 0;
  }
  if (size > bytes.size()) {
    is_reply_arriving_ = true;
    return 0;
  }
  const std::shared_ptr<Connection> self = shared_from_this();
  try {
    take(net::read_frame(bytes.substr(0, size), kReplyLimits)->getRoot<wire::Message>());
  } catch (const kj::Exception& thrown) {
    close(std::string("the answer is malformed: ") + thrown.getDescription().cStr());
  }
  return size;
}

void Connection::take(wire::Message::Reader message) {
  if (message.isAbort()) {
    close(message.getAbort().getReason());
    return;
  }
  net::require(message.isReturn(), "a node sends only returns");
  const std::uint32_t id = message.getReturn().getAnswerId();
  if (id == kBootstrapQuestion) {
    return;
  }
  const auto found = questions_.find(id);
  net::require(found != questions_.end(), "a return answers a call");
  const Outcome<> outcome = outcome_of(message.getReturn(), *found->second.call);
  const Then then = std::move(found->second.then);
  questions_.erase(found);
  send([id](wire::Message::Builder out) {
    wire::Finish::Builder finish = out.initFinish();
    finish.setQuestionId(id);
    finish.setReleaseResultCaps(false);
  });
  then(outcome);
}

Outcome<> Connection::outcome_of(wire::Return::Reader answer, const Call& call) {
  if (answer.isException()) {
    const bool is_overloaded = answer.getException().getType() == wire::Exception::Type::OVERLOADED;
    return Failure{is_overloaded ? Failure::kUnavailable : Failure::kInvalid,
                   answer.getException().getReason()};
  }
  net::require(answer.isResults(), "a return has results");
  const wire::Payload::Reader results = answer.getResults();
  return call.take(results.getContent(),
                   {[this](api::Header::Reader header) { saw(header); },
                    [this, &results] { return capability_in(results); }, &has_failed_disk_});
}

// Replies can overtake each other, and not every change makes a revision.
void Connection::saw(api::Header::Reader header) {
  if (header.getRevision() < seen_.revision || !header.hasHeads()) {
    return;
  }
  kv::Header given = read(header);
  if (crdt::time_after(given.heads) >= crdt::time_after(seen_.heads)) {
    seen_ = std::move(given);
  }
}

std::shared_ptr<const Capability> Connection::capability_in(wire::Payload::Reader results) {
  const auto table = results.getCapTable();
  net::require(table.size() == 1 && table[0].isSenderHosted(), "the results hold one capability");
  const auto release = [loop = loop_](const Capability* released) {
    loop->post([capability = *released] {
      if (const auto connection = capability.connection.lock();
          connection && connection->is_open()) {
        connection->send([&](wire::Message::Builder out) {
          wire::Release::Builder message = out.initRelease();
          message.setId(capability.id);
          message.setReferenceCount(1);
        });
      }
    });
    delete released;
  };
  return {new Capability{weak_from_this(), table[0].getSenderHosted()}, release};
}

void Connection::tick() {
  // A watch waits for seconds as a matter of course, and must not hide a call that is stuck.
  const auto age = [](const auto& open) {
    return std::pair(open.second.call->terms.target != nullptr, open.second.number);
  };
  const auto oldest = std::ranges::min_element(questions_, {}, age);
  const bool is_idle = oldest == questions_.end();
  const std::uint64_t awaited = is_idle ? asked_ : oldest->second.number;
  const bool has_moved = awaited != awaited_ || is_reply_arriving_;
  waited_ = has_moved ? net::Duration() : waited_ + tick_for(timeout_);
  awaited_ = awaited;
  is_reply_arriving_ = false;
  tick_->after(tick_for(timeout_));
  if (is_idle && waited_ >= kLongestIdle) {
    ask(make_call(&api::Store::Client::headsRequest, {.is_background = true}, kNoParams,
                  [](auto /*results*/, const Answered&) { return Outcome<>(); }),
        [](const Outcome<>&) {});
  } else if (!is_idle && waited_ >= timeout_ + oldest->second.call->terms.longest_wait()) {
    close("timed out");
  }
}

}  // namespace skerry::rpc::native
