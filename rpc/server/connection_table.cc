#include "rpc/server/connection_table.h"

#include <spdlog/spdlog.h>
#include <sys/resource.h>

#include <algorithm>
#include <tuple>
#include <utility>
#include <vector>

namespace skerry::rpc {

namespace {

constexpr std::size_t kSpareConnections = 16;
// A client that has taken less than this for so long, with replies waiting, is not reading.
constexpr std::uint64_t kFairBytes = std::uint64_t{16} << 10;
constexpr net::Duration kReadingPatience = std::chrono::seconds(15);
// About what a connection costs by being there. --max-connections is what bounds that.
constexpr std::size_t kNextToNothing = std::size_t{192} << 10;

}  // namespace

std::size_t affordable_connections(std::size_t wanted) {
  constexpr rlim_t kOwnDescriptors = 256;
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) {
    return wanted;
  }
  if (const rlimit raised{limit.rlim_max, limit.rlim_max};
      ::setrlimit(RLIMIT_NOFILE, &raised) == 0) {
    limit = raised;
  }
  const rlim_t left = limit.rlim_cur - std::min(kOwnDescriptors, limit.rlim_cur / 4 * 3);
  if (left < wanted) {
    spdlog::warn(
        "the process may open only {} files, so it takes {} clients and not the {} of "
        "--max-connections: raise `ulimit -n`",
        limit.rlim_cur, left, wanted);
  }
  return std::min<rlim_t>(left, wanted);
}

ConnectionTable::ConnectionTable(net::Loop& loop, ClientLimits limits)
    : loop_(&loop),
      limits_(limits),
      review_(loop.task([this] { review(); })),
      relieve_(loop.task([this] { relieve(); })),
      budget_(std::make_shared<net::MemoryBudget>(
          net::MemoryBudget{limits.buffer_bytes, limits.total_buffer_bytes, [this] {
                              if (!std::exchange(is_relief_due_, true)) {
                                relieve_->soon();
                              }
                            }})) {
  review_->soon();
}

// One that has sent no request goes first, and else one that has long been idle. The newest are
// given a moment to send theirs.
bool ConnectionTable::make_way() {
  constexpr net::Duration kMoment{500};
  const net::Instant now = loop_->now();
  const auto rank = [&](const auto& at) {
    const net::MemoryAccount& account = *at.second.account;
    const bool may_go =
        !account.is_spare && account.open_calls == 0 &&
        now - at.second.active >= (account.greeted ? limits_.greeting_timeout : kMoment);
    return std::tuple(!may_go, account.greeted, may_go && !at.second.session->is_disposable(),
                      at.second.active);
  };
  const auto idlest = std::ranges::min_element(entries_, {}, rank);
  if (idlest == entries_.end() || std::get<0>(rank(*idlest))) {
    return false;
  }
  dismiss(idlest->first);
  return true;
}

// It is told, if its protocol can, and waits among the spare ones until that has been sent.
void ConnectionTable::dismiss(Id id) {
  Entry& entry = entries_.at(id);
  entry.is_dismissed = true;
  entry.session->stop();
  set_aside(id);
}

void ConnectionTable::set_aside(Id id) {
  if (!spares_.contains(id) && spares_.size() == kSpareConnections) {
    remove(*spares_.begin());
  }
  spares_.insert(id);
  entries_.at(id).account->is_spare = true;
}

ConnectionTable::Admitted ConnectionTable::admit() {
  Admitted client{++admitted_, std::make_shared<net::MemoryAccount>(budget_)};
  const bool has_place = !is_full() || make_way();
  entries_[client.id] = {
      .account = client.account, .active = loop_->now(), .reading = loop_->now()};
  if (!has_place) {
    warn_rarely("there are as many clients as --max-connections allows");
    set_aside(client.id);
  }
  return client;
}

void ConnectionTable::set_session(Id id, std::unique_ptr<ClientSession> session) {
  entries_.at(id).session = std::move(session);
}

void ConnectionTable::remove(Id id) {
  entries_.at(id).account->closed = true;
  entries_.erase(id);
  spares_.erase(id);
  if (stopped_ && entries_.empty()) {
    stopped_->after({});
  }
}

void ConnectionTable::clear() {
  for (const auto& [id, entry] : entries_) {
    entry.account->closed = true;
  }
  entries_.clear();
  spares_.clear();
}

void ConnectionTable::review_spares() {
  for (const Id id : std::vector(spares_.begin(), spares_.end())) {
    if (spares_.contains(id) && entries_.at(id).is_dismissed) {
      remove(id);
    } else if (spares_.contains(id) && (!is_full() || make_way()) && spares_.erase(id) > 0) {
      entries_.at(id).account->is_spare = false;
    }
  }
}

// Returns whether it has taken a fair amount.
bool ConnectionTable::review_reading(Entry& entry, net::Instant now) {
  net::MemoryAccount& account = *entry.account;
  const bool has_output = account.output() > 0;
  if (std::exchange(entry.had_output, has_output) && has_output) {
    entry.heavy_until = now + kReadingPatience;
  }
  account.is_heavy = now < entry.heavy_until;
  const std::uint64_t taken = has_output ? account.bytes_taken() : 0;
  const bool has_taken = taken >= entry.taken_bytes + kFairBytes;
  entry.taken_bytes = has_taken ? taken : entry.taken_bytes;
  entry.reading = has_taken || !has_output ? now : entry.reading;
  return has_taken;
}

void ConnectionTable::review() {
  review_spares();
  const net::Instant now = loop_->now();
  std::vector<Id> overdue;
  for (auto& [id, entry] : entries_) {
    const net::MemoryAccount& account = *entry.account;
    const bool has_taken = review_reading(entry, now);
    // A first request that is large may take its time, for as long as it keeps coming.
    const bool is_heard =
        account.bytes_received - entry.heard_bytes >= (account.greeted ? 1 : kFairBytes);
    if (!account.is_spare && (is_heard || has_taken || account.open_calls > 0)) {
      entry.active = now;
      entry.heard_bytes = account.bytes_received;
    }
    const bool may_idle = account.greeted && !account.is_spare;
    if (!entry.is_dismissed &&
        now - entry.active > (may_idle ? limits_.idle_timeout : limits_.greeting_timeout)) {
      overdue.push_back(id);
    }
  }
  for (const Id id : overdue) {
    if (entries_.contains(id)) {
      dismiss(id);
    }
  }
  review_->after(net::Duration(250));
}

void ConnectionTable::relieve() {
  drop_largest();
  wake_those_with_room();
  is_relief_due_ = !budget_->waits.empty() || budget_->held > limits_.total_buffer_bytes;
  if (is_relief_due_) {
    relieve_->after(net::Duration(2));
  }
}

void ConnectionTable::wake_those_with_room() {
  for (std::weak_ptr<kv::RoomWait>& weak : std::exchange(budget_->waits, {})) {
    const std::shared_ptr<kv::RoomWait> wait = weak.lock();
    if (wait && wait->account->has_room(wait->bytes)) {
      wait->wake();
    } else if (wait) {
      budget_->waits.push_back(std::move(weak));
    }
  }
}

// Replies limit themselves, so those that are being read count only as a last resort. Those that
// are not being read must not keep others waiting.
void ConnectionTable::drop_largest() {
  const std::size_t limit = limits_.total_buffer_bytes;
  const bool is_jammed = budget_->output > limit / 2 && !budget_->waits.empty();
  if (budget_->held <= limit && !is_jammed) {
    return;
  }
  struct Holder {
    std::size_t bytes;
    bool is_stalled;
    Id id;
  };
  std::vector<Holder> holders;
  std::size_t held = 0;
  const net::Instant now = loop_->now();
  for (const auto& [id, entry] : entries_) {
    const net::MemoryAccount& account = *entry.account;
    const bool is_stalled = now - entry.reading > kReadingPatience;
    const bool counts_output = is_stalled || budget_->output - account.output() > 2 * limit;
    const std::size_t bytes = account.held() - (counts_output ? 0 : account.output());
    if (bytes > kNextToNothing || (is_stalled && is_jammed)) {
      holders.push_back({bytes, is_stalled, id});
      held += bytes;
    }
  }
  std::ranges::sort(holders, std::greater(), &Holder::bytes);
  for (const Holder& holder : holders) {
    if (held > limit || (is_jammed && holder.is_stalled && budget_->output > limit / 2)) {
      warn_rarely(
          "clients hold more than --max-total-buffer-bytes, so those that hold most or do not read "
          "are disconnected");
      held -= holder.bytes;
      remove(holder.id);
    }
  }
}

void ConnectionTable::warn_rarely(const std::string& message) {
  if (!warned_ || loop_->now() - *warned_ > std::chrono::seconds(10)) {
    warned_ = loop_->now();
    spdlog::warn("{}", message);
  }
}

void ConnectionTable::stop(std::function<void()> done) {
  // How long a client that does not read can hold up a stop.
  constexpr net::Duration kGrace{1000};
  for (const auto& [id, entry] : entries_) {
    entry.session->stop();
  }
  stopped_ = loop_->task(std::move(done));
  stopped_->after(entries_.empty() ? net::Duration() : kGrace);
}

}  // namespace skerry::rpc
