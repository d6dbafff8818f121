#include "rpc/server/connection_table.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>
#include <vector>

namespace skerry::rpc {

Doorkeeper::Doorkeeper(net::Loop& loop, ClientLimits limits)
    : loop_(&loop),
      limits_(limits),
      patrol_(loop.task([this] { patrol(); })),
      relieve_(loop.task([this] { relieve(); })),
      budget_(std::make_shared<net::Budget>(net::Budget{
          limits.buffer_bytes, limits.total_buffer_bytes, [this] { relieve_->soon(); }})) {
  patrol_->soon();
}

// At the limit, one that has not said what it speaks makes way, or else one that has long been
// idle.
std::optional<Doorkeeper::Guest> Doorkeeper::admit() {
  if (seats_.size() >= limits_.max_connections) {
    const auto laziest = std::ranges::min_element(seats_, {}, [](const auto& entry) {
      return std::pair(entry.second.sessions, entry.second.active);
    });
    complain("there are as many clients as --max-connections allows");
    if (laziest->second.sessions > 1 &&
        loop_->now() - laziest->second.active < limits_.greeting_timeout) {
      return std::nullopt;
    }
    seats_.erase(laziest);
  }
  Guest guest{++admitted_, std::make_shared<net::Account>(budget_)};
  seats_[guest.id] = {guest.account, nullptr, 0, 0, loop_->now()};
  return guest;
}

void Doorkeeper::seat(Id id, std::unique_ptr<ClientSession> session) {
  Seat& seat = seats_.at(id);
  seat.session = std::move(session);
  ++seat.sessions;
}

void Doorkeeper::remove(Id id) {
  seats_.erase(id);
  if (stopped_ && seats_.empty()) {
    stopped_->after({});
  }
}

void Doorkeeper::patrol() {
  const net::Instant now = loop_->now();
  for (auto entry = seats_.begin(); entry != seats_.end();) {
    Seat& seat = entry->second;
    const bool greeted = seat.sessions > 1;
    const bool heard = std::exchange(seat.heard_bytes, seat.account->bytes_received) !=
                       seat.account->bytes_received;
    seat.active = greeted && (heard || seat.account->open_calls > 0) ? now : seat.active;
    entry = now - seat.active > (greeted ? limits_.idle_timeout : limits_.greeting_timeout)
                ? seats_.erase(entry)
                : std::next(entry);
  }
  patrol_->after(net::Duration(500));
}

// One client alone may be over, since a single reply can be as large as the store.
void Doorkeeper::relieve() {
  std::vector<std::pair<std::size_t, Id>> by_size;
  std::size_t held = 0;
  for (const auto& [id, seat] : seats_) {
    by_size.emplace_back(seat.account->held(), id);
    held += seat.account->held();
  }
  std::ranges::sort(by_size);
  for (;
       held > limits_.total_buffer_bytes && held - by_size.back().first > limits_.buffer_bytes / 2;
       by_size.pop_back()) {
    complain(
        "clients hold more than --max-total-buffer-bytes, so those that hold most are "
        "disconnected");
    held -= by_size.back().first;
    remove(by_size.back().second);
  }
}

void Doorkeeper::complain(const std::string& message) {
  if (!complained_ || loop_->now() - *complained_ > std::chrono::seconds(10)) {
    complained_ = loop_->now();
    spdlog::warn("{}", message);
  }
}

void Doorkeeper::stop(std::function<void()> done) {
  // How long a client that does not read can hold up a stop.
  constexpr net::Duration kGrace{1000};
  for (const auto& [id, seat] : seats_) {
    seat.session->stop();
  }
  stopped_ = loop_->task(std::move(done));
  stopped_->after(seats_.empty() ? net::Duration() : kGrace);
}

}  // namespace skerry::rpc
