#pragma once

// What clients ask of the store and what it answers, whichever way they came in.

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "crdt/base/key_range.h"
#include "crdt/base/result.h"
#include "crdt/change/version.h"
#include "kv/api/refusal.h"

namespace skerry::kv {

using crdt::KeyRange;

// Counts the changes that altered something, in the order that this node applied them. It means
// nothing on another node.
using Revision = std::int64_t;
using LeaseId = std::int64_t;  // 0 is no lease.

using Hashes = std::vector<crdt::Hash>;

struct KeyValue {
  std::string key;
  std::string value;
  Revision create_revision = 0;
  Revision mod_revision = 0;
  std::int64_t version = 0;  // Puts since the key was created.
  LeaseId lease = 0;
  // All zeros unless asked for. The changes that created the key, as this node saw it, and that
  // last put it. For a typed value with concurrent edits, the exclusive or of their hashes.
  crdt::Hash create_hash{};
  crdt::Hash mod_hash{};
  // The changes whose writes of the key conflict, winners too, sorted. Empty if it has no conflict.
  // Only a range of the present and a watch's conflict event set it.
  Hashes conflicts{};

  friend bool operator==(const KeyValue&, const KeyValue&) = default;
};

// What to read of a key besides its name and numbers.
struct Detail {
  bool value = true;
  bool hashes = false;
};

enum class Field : std::uint8_t {
  kKey,
  kVersion,
  kCreateRevision,
  kModRevision,
  kValue,
  kLease,
  kCreateHash,
  kModHash,
  kConflicts
};

struct RangeRequest {
  // Inclusive; 0 is no bound.
  struct Bounds {
    Revision min = 0;
    Revision max = 0;
  };

  KeyRange range;
  std::int64_t limit = 0;  // 0 or less: all.
  Revision revision = 0;   // 0 or less: now.
  bool keys_only = false;
  bool count_only = false;
  Field sort_by = Field::kKey;
  bool descending = false;
  Bounds created;
  Bounds modified;
  crdt::Heads at{};  // If not empty, in place of a revision.
  bool with_hashes = false;
  bool with_conflicts = false;  // Over Cap'n Proto, a read of the present has them regardless.
};

struct PutRequest {
  std::string key;
  std::string value;
  LeaseId lease = 0;
  bool want_previous = false;
  bool keep_value = false;  // These two need the key to exist.
  bool keep_lease = false;
};

// Adds to a counter, which starts at 0.
struct IncrementRequest {
  std::string key;
  std::int64_t by = 1;
};

struct DeleteRequest {
  KeyRange range;
  bool want_previous = false;
};

// Holds if it holds for every key in the range. With no key there, a compare of the value fails and
// any other field counts as 0.
struct Compare {
  enum class Relation : std::uint8_t { kEqual, kNotEqual, kLess, kGreater };

  KeyRange range;
  Field field = Field::kVersion;
  Relation relation = Relation::kEqual;
  std::int64_t number = 0;
  std::string value;  // Or the 32 bytes of a hash.
  // For kConflicts, which is of one key: kEqual holds if it has no conflicts but these.
  Hashes conflicts{};
};

struct Request;

// All compares, nested ones too, see the state before the transaction. Its requests then run in
// order, each seeing those before it, and make one change.
struct TxnRequest {
  std::vector<Compare> compares;
  std::vector<Request> success;
  std::vector<Request> failure;
};

struct Request {
  std::variant<RangeRequest, PutRequest, DeleteRequest, TxnRequest, IncrementRequest> op;
};

struct RangeResponse {
  std::vector<KeyValue> kvs;
  bool more = false;       // The limit left some out.
  std::int64_t count = 0;  // Keys in the range, whatever the limit and bounds.
};

struct PutResponse {
  std::optional<KeyValue> previous;
};

struct IncrementResponse {
  std::int64_t total = 0;
};

struct DeleteResponse {
  std::int64_t deleted = 0;
  std::vector<KeyValue> previous;
};

struct Response;

struct TxnResponse {
  bool succeeded = false;
  std::vector<Response> responses;
};

struct Response {
  Revision revision = 0;  // The store's, once this request had run.
  std::variant<RangeResponse, PutResponse, DeleteResponse, TxnResponse, IncrementResponse> result;
};

// The state that an answer speaks of.
struct Header {
  Revision revision = 0;
  crdt::Heads heads;
};

template <typename T>
using Outcome = Result<T, Refusal>;

using Verdict = Outcome<std::monostate>;

template <typename T = std::monostate>
struct Answer {
  Header header;
  Outcome<T> outcome;
};

// Called exactly once, and perhaps before the call that takes it returns.
template <typename T = std::monostate>
using Then = std::function<void(const Answer<T>&)>;

using Reply = Answer<Response>;

// For std::visit over requests and responses.
template <typename... Cases>
struct Overloaded : Cases... {
  using Cases::operator()...;
};
template <typename... Cases>
Overloaded(Cases...) -> Overloaded<Cases...>;

}  // namespace skerry::kv
