#pragma once

#include <chrono>
#include <cstddef>
#include <memory>
#include <random>
#include <string>
#include <string_view>
#include <utility>

#include "tests/support/store_internals.h"

namespace skerry::bench {

// A whole store with no disk behind it.
class BenchStore {
 public:
  explicit BenchStore(kv::Settings settings = {})
      : store_(*kv::Store::open(
            *persist::make_memory_persister(), identity,
            {crdt::random_actor(), std::chrono::steady_clock::now, std::mt19937_64()},
            std::move(settings))) {}

  kv::Store* operator->() { return store_.get(); }

  const crdt::Document& document() const { return kv::StoreInternals::document(*store_); }

  void put(std::string_view key, std::string_view value) {
    constexpr std::size_t kPutsInAFlush = 256;
    store_->execute({}, {kv::PutRequest{std::string(key), std::string(value)}},
                    [](const kv::Reply& reply) { check(bool{reply.outcome}, "a put succeeds"); });
    if (++puts_ % kPutsInAFlush == 0) {
      flush();
    }
  }

  void flush() {
    if (store_->storage().can_flush()) {
      store_->storage().begin_flush();
      store_->storage().end_flush(true);
    }
  }

 private:
  static Result<kv::Identity> identity() {
    return kv::Identity::found("bench", {{.name = "bench"}}, "bench", kv::ModelKind::kDismerge, 0);
  }

  std::unique_ptr<kv::Store> store_;
  std::size_t puts_ = 0;
};

}  // namespace skerry::bench
