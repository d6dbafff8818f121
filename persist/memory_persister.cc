#include <memory>
#include <string_view>

#include "persist/persister.h"

namespace skerry::persist {
namespace {

class NoCheckpoint final : public Checkpoint {
 public:
  Status append(std::string_view /*record*/) override { return {}; }
  Status commit() override { return {}; }
};

// The document already holds every change, so a second copy in memory would serve nobody.
class MemoryPersister final : public Persister {
 public:
  Status replay(const Reader& /*read*/) override { return {}; }
  Result<std::unique_ptr<Checkpoint>> begin_checkpoint() override {
    return std::make_unique<NoCheckpoint>();
  }
  Usage usage() const override { return {}; }
  Status append(std::string_view /*record*/) override { return {}; }
};

}  // namespace

std::unique_ptr<Persister> make_memory_persister() { return std::make_unique<MemoryPersister>(); }

}  // namespace skerry::persist
