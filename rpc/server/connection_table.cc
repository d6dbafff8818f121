#include "rpc/server/connection_table.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>
#include <vector>

namespace skerry::rpc {

ConnectionTable::ConnectionTable(net::Loop& loop, ClientLimits limits)
    : loop_(&loop),
      limits_(limits),
      drop_idle_(loop.task([this] { drop_idle(); })),
      drop_largest_(loop.task([this] { drop_largest(); })),
      budget_(std::make_shared<net::MemoryBudget>(net::MemoryBudget{
          limits.buffer_bytes, limits.total_buffer_bytes, [this] { drop_largest_->soon(); }})) {
  drop_idle_->soon();
}

// At the limit, one that has not said what it speaks makes way, or else one that has long been
// idle.
std::optional<ConnectionTable::Admitted> ConnectionTable::admit() {
  if (entries_.size() >= limits_.max_connections) {
    const auto idlest = std::ranges::min_element(entries_, {}, [](const auto& at) {
      return std::pair(at.second.sessions, at.second.active);
    });
    warn_rarely("there are as many clients as --max-connections allows");
    if (idlest->second.sessions > 1 &&
        loop_->now() - idlest->second.active < limits_.greeting_timeout) {
      return std::nullopt;
    }
    entries_.erase(idlest);
  }
  Admitted client{++admitted_, std::make_shared<net::MemoryAccount>(budget_)};
  entries_[client.id] = {client.account, nullptr, 0, 0, loop_->now()};
  return client;
}

void ConnectionTable::set_session(Id id, std::unique_ptr<ClientSession> session) {
  Entry& entry = entries_.at(id);
  entry.session = std::move(session);
  ++entry.sessions;
}

void ConnectionTable::remove(Id id) {
  entries_.erase(id);
  if (stopped_ && entries_.empty()) {
    stopped_->after({});
  }
}

void ConnectionTable::drop_idle() {
  const net::Instant now = loop_->now();
  for (auto at = entries_.begin(); at != entries_.end();) {
    Entry& entry = at->second;
    const bool greeted = entry.sessions > 1;
    const bool heard = std::exchange(entry.heard_bytes, entry.account->bytes_received) !=
                       entry.account->bytes_received;
    entry.active = greeted && (heard || entry.account->open_calls > 0) ? now : entry.active;
    at = now - entry.active > (greeted ? limits_.idle_timeout : limits_.greeting_timeout)
             ? entries_.erase(at)
             : std::next(at);
  }
  drop_idle_->after(net::Duration(500));
}

// One client alone may be over, since a single reply can be as large as the store.
void ConnectionTable::drop_largest() {
  std::vector<std::pair<std::size_t, Id>> by_size;
  std::size_t held = 0;
  for (const auto& [id, entry] : entries_) {
    by_size.emplace_back(entry.account->held(), id);
    held += entry.account->held();
  }
  std::ranges::sort(by_size);
  for (;
       held > limits_.total_buffer_bytes && held - by_size.back().first > limits_.buffer_bytes / 2;
       by_size.pop_back()) {
    warn_rarely(
        "clients hold more than --max-total-buffer-bytes, so those that hold most are "
        "disconnected");
    held -= by_size.back().first;
    remove(by_size.back().second);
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
