// A put of plain bytes with no lease, which is what most writes are. It makes the same change as a
// request would, without the request, the edit, the response and the copies between them: those
// are a third of the cost of a put in a batch. It refuses nothing, so each refusal is still made in
// one place.

#include <string>
#include <utility>

#include "kv/api/request_checks.h"
#include "kv/store.h"

namespace skerry::kv {

[[gnu::flatten]] Store::PlainPut Store::try_put(const Caller& caller, std::string_view key,
                                                std::string_view value) {
  if (!is_well_formed_put(key, value, limits()) ||
      (access_.accounts().enabled() && !is_allowed_put(caller, key)) ||
      !replica_->try_put(caller, key, value)) {
    return {};
  }
  return {replica_->revision(), &replica_->document().heads().front()};
}

[[gnu::noinline]] bool Store::is_allowed_put(const Caller& caller, std::string_view key) {
  return bool{authorize(caller, {PutRequest{std::string(key)}})};
}

}  // namespace skerry::kv
