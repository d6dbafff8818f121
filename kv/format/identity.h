#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/base/bytes.h"
#include "kv/api/request.h"
#include "kv/format/content.h"

namespace skerry::kv {

enum class ClusterId : std::uint64_t {};
enum class MemberId : std::uint64_t {};

struct Member {
  static Member read(ByteReader& in);
  void write(ByteWriter& out) const;

  friend bool operator==(const Member&, const Member&) = default;

  MemberId id{};
  std::string name;
  std::vector<std::string> peer_urls;
  bool learner = false;  // Only a label: a learner does all that another member does.
  bool moved = false;    // Its URLs were set by an update, which outranks --initial-cluster.
};

// Who a node is. Fixed at its first start, and kept as the first thing in its log. Only its first
// revision may move later: by an import, or as it first meets a peer.
struct Identity {
  // A founder of a new cluster. Ids come from the token and the founders' names, so founders agree
  // on them without talking, even if each reaches the others through its own proxies. `name` must
  // be a founder's. `random` picks the first revision if there are others.
  static Identity found(std::string_view token, std::vector<Member> founders, std::string_view name,
                        ModelKind model, std::uint64_t random);
  static Identity read(ByteReader& in);
  void write(ByteWriter& out) const;

  // Starts a line of revisions that no other node has, unless the model has one line for all. It
  // lies well above `former`, a revision of this member's last line, unless the span ends there: a
  // client that is told of a lower revision than it has seen may wait for ever.
  void take_own_revisions(std::uint64_t random, Revision former = 0);

  ClusterId cluster{};
  MemberId member{};
  std::string name;
  Revision first_revision = 1;
  std::vector<Member> founders;  // For a node that joined later, the members at that time.
  ModelKind model = ModelKind::kDismerge;
};

}  // namespace skerry::kv
