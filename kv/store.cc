#include "kv/store.h"

#include <xxhash.h>

#include <algorithm>
#include <string>

namespace skerry::kv {

Result<std::unique_ptr<Store>> Store::open(persist::Persister& persister,
                                           const std::function<Result<Identity>()>& first_identity,
                                           Environment environment, Settings settings) {
  auto replica = std::make_unique<Replica>(std::move(environment), std::move(settings));
  if (const Status opened = replica->open(persister, first_identity); !opened) {
    return opened.error();
  }
  return std::unique_ptr<Store>(new Store(std::move(replica)));
}

Verdict Store::admit(const Caller& caller, const Right& right) {
  const Verdict filled = replica_->check_filled();
  return filled ? access_.authorize(caller, right) : filled;
}

Outcome<std::unique_ptr<Watch>> Store::watch(const Caller& caller, WatchRequest request,
                                             std::function<void()> on_ready) {
  if (const Verdict allowed = admit(caller, right_to(Permission::kRead, request.range)); !allowed) {
    return allowed.error();
  }
  if (request.range.empty()) {
    return Refusal::kEmptyWatchRange;
  }
  if (request.start < 0) {
    return Refusal::kCompacted;
  }
  if (const Verdict possible = replica_->model().check_watch(request); !possible) {
    return possible.error();
  }
  if (!replica_->is_durable(request.from)) {
    return Refusal::kUnknownChange;
  }
  if (watch_count() >= limits().max_watches) {
    return Refusal::kTooManyWatches;
  }
  auto permitted = access_.standing_right_to_read(caller, request.range);
  return std::make_unique<Watch>(replica_->watch_index(), std::move(request), std::move(permitted),
                                 std::move(on_ready));
}

void Store::digest(const Caller& caller, Revision revision, Then<Digest> then) {
  const RevisionIndex& revisions = replica_->revisions();
  RevisionHorizon horizon = replica_->durable_revisions();
  Verdict allowed = admit(caller, root_only);
  if (allowed && revision > 0) {
    allowed = revisions.check_revision(revision, std::exchange(horizon.revision, revision));
  }
  if (!allowed) {
    then({header(), allowed.error()});
    return;
  }
  turns().repeat_from_now(
      caller.account, [this, then = std::move(then), seen = header(), hash = std::uint64_t{0},
                       digest = Digest{0, horizon.revision, revisions.compacted()},
                       keys = std::make_shared<LongRange>(View(revisions, horizon), RangeRequest(),
                                                          caller.account)]() mutable {
        Slice work = slice();
        const Outcome<bool> ended = keys->read(work, [&](const KeyValue& kv) {
          if (!KeyNames::is_local(kv.key)) {
            hash = XXH3_64bits_withSeed(kv.key.data(), kv.key.size(),
                                        hash + static_cast<std::uint64_t>(kv.lease));
            hash = XXH3_64bits_withSeed(kv.value.data(), kv.value.size(), hash);
          }
          return true;
        });
        if (ended && !*ended) {
          return false;
        }
        digest.hash = static_cast<std::uint32_t>(hash);
        then({seen, ended ? Outcome<Digest>(digest) : ended.error()});
        return true;
      });
}

void Store::backup(const Caller& caller, Then<std::shared_ptr<Backup>> then) {
  if (const Verdict allowed = admit(caller, root_only); !allowed) {
    then({header(), allowed.error()});
    return;
  }
  turns().repeat_from_now(caller.account, [this, then = std::move(then)] {
    const bool is_whole = !replica_->is_flush_withheld();
    if (is_whole) {
      replica_->answer<std::shared_ptr<Backup>>(std::make_shared<Backup>(*replica_), then);
    }
    return is_whole;
  });
}

Store::Stats Store::stats() const {
  const crdt::Document& document = replica_->document();
  return {replica_->counts(), document.graph().first(), replica_->durable_changes().end,
          document.graph().size(), document.weight()};
}

Duration Store::time_lead() const {
  const auto latest = crdt::wall_time_of(crdt::time_after(replica_->document().heads()));
  const auto now = std::chrono::floor<Duration>(replica_->environment().wall_time());
  return std::max(latest.value_or(now), now) - now;
}

void Store::tick() {
  peer_progress_.tick();
  replication_.tick();
  head_joiner_.tick();
  meeting_.review();
  upgrade_.review();
  leases_.tick();
  revision_skip_.tick();
  compactor_.tick();
  waits_.review();
  replica_->revisions().texts().tick();
  access_.drop_expired_tokens();
  members_.announce_self();
}

}  // namespace skerry::kv
