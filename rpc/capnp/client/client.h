// A client of Skerry's Cap'n Proto API. docs/examples/client.cc shows it in use.
//
// Any thread may call it, and all share one connection. It reconnects by itself, to another
// endpoint if need be, and there first waits for the heads that it last saw, so that it reads its
// own writes on any node. If no node in reach gets them within the timeout, the calls that are
// waiting, or else the next, fail as kBehind, and it goes on without them.
//
// A call fails promptly while no node answers. A read whose connection breaks is tried once more; a
// write is not, and its Failure says whether it may have been made.

#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <future>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "kv/api/records.h"

namespace skerry {

class Client {
 public:
  struct Options {
    std::vector<std::string> endpoints{"http://127.0.0.1:2379"};
    std::chrono::milliseconds timeout{10'000};  // For connecting, and for each answer.
    std::string ca_file{};                      // For https://. If empty, the system's.
    std::string cert_file{};
    std::string key_file{};
    std::string user{};
    std::string password{};
  };

  struct Failure {
    // As in skerry.capnp, where they are explained, and two more.
    enum Code : std::uint8_t {
      kInvalid,
      kTooLarge,
      kNotFound,
      kCompacted,
      kFutureRevision,
      kUnavailable,
      kDiskFailed,
      kExists,
      kUnauthenticated,
      kDenied,
      kTimedOut,
      kNoSpace,
      kChanged,
      kBehind = 254,       // The node lacks changes that this client has written or read.
      kUnreachable = 255,  // No answer came.
    };
    using Effect = kv::WriteEffect;

    Code code;
    std::string message;
    Effect effect = Effect::kNotMade;  // What became of the call's write.
    // Those of a write that was made, as when it has too few copies. For kBehind, those that the
    // node lacks.
    crdt::Heads heads{};
  };

  template <typename T = std::monostate>
  using Outcome = Result<T, Failure>;

  struct Answer {
    kv::Header header;
    kv::Response response;
  };

  struct Events {
    kv::Header header;  // Where to resume.
    std::vector<kv::WatchEvent> events;
    // Only with `relist`: the events are all the keys that there now are. Forget the others.
    bool is_listing = false;
  };

  // Hears of each refresh of a held lease, and at last of why it is no longer held, unless this
  // client has revoked it. It is called from the thread that keeps all leases alive, so it should
  // be quick. A call of it may still be running when revoke_lease() returns.
  using LeaseListener = std::function<void(const Outcome<kv::Lease>&)>;

  struct Copy {
    std::string node;
    bool held = false;
  };

  struct Peer {
    std::string name;
    std::vector<std::string> urls;
    bool connected = false;
    bool in_step = false;
    std::string problem;
    bool in_reach = false;
    std::optional<std::chrono::milliseconds> clock_skew{};
  };

  struct NodeStatus {
    kv::Header header;
    std::string name;
    std::uint64_t member = 0;
    std::uint64_t cluster = 0;
    std::string version;
    std::uint64_t keys = 0;
    std::uint64_t changes = 0;
    bool disk_failed = false;
    std::vector<Peer> peers;
    bool mergeable = false;
    bool space_alarm = false;
    std::uint64_t stored_bytes = 0;
    bool filling = false;
    std::vector<std::string> twins{};
    int format = 1;
    std::vector<std::string> format_held_by{};
    std::chrono::milliseconds time_lead{};
  };

  static Outcome<Client> connect(Options options);
  Client(Client&&) noexcept;
  Client& operator=(Client&&) noexcept;
  ~Client();

  // With `copies`, a write is answered once that many nodes have it on disk.
  Outcome<Answer> call(const kv::Request& request, std::size_t copies = 0);
  // The same without waiting, so that many calls are in flight. Those of one thread take effect in
  // order, among its blocking calls too. None is tried again: if the connection breaks, those in
  // flight fail as kUnreachable, and later ones go on a new connection. It blocks only
  // while 1,024 calls or 8 MiB are unanswered. The future may be dropped, or outlive the client,
  // whose destructor waits for the answers.
  std::future<Outcome<Answer>> send(const kv::Request& request, std::size_t copies = 0);
  // One answer for each request, in order. A batch that is too large for one message is split.
  Outcome<std::vector<Outcome<Answer>>> batch(const std::vector<kv::Request>& requests,
                                              std::size_t copies = 0);

  Outcome<std::optional<kv::KeyValue>> get(std::string_view key);
  Outcome<kv::Header> put(std::string_view key, std::string_view value, kv::LeaseId lease = 0,
                          std::size_t copies = 0);

  // Shows `visit` each batch of events until it returns false or a stop is asked for. It waits
  // for a node for as long as that takes, and goes on, on any node, from where it was. If that
  // place is gone it fails as kCompacted or kBehind, unless the request says to `relist`.
  Outcome<> watch(kv::WatchRequest request, const std::function<bool(const Events&)>& visit,
                  const std::stop_token& stop = {});

  // A lease that this client keeps alive, from another thread, until it is revoked or the client
  // ends. While the connection is slow or silent, it makes a second one for that.
  Outcome<kv::Lease> hold_lease(std::int64_t seconds, std::size_t copies = 0,
                                LeaseListener listener = {});
  // The same for one that has been granted already.
  Outcome<kv::Lease> adopt_lease(kv::LeaseId id, std::size_t copies = 0,
                                 LeaseListener listener = {});
  // One that it does not keep alive.
  Outcome<kv::Lease> grant_lease(std::int64_t seconds, std::size_t copies = 0);
  // One that began elsewhere, with its id and the time that it has left.
  Outcome<kv::Lease> resume_lease(const kv::Lease& lease);
  Outcome<kv::Lease> keep_alive(kv::LeaseId id, std::size_t copies = 0);
  Outcome<> revoke_lease(kv::LeaseId id, std::size_t copies = 0);
  Outcome<kv::Lease> inspect_lease(kv::LeaseId id);
  Outcome<std::vector<kv::LeaseId>> leases();

  // Where the node stands, once it has `after`: heads that another client has passed on, perhaps.
  Outcome<kv::Header> heads(const crdt::Heads& after = {});
  // Waits until `copies` nodes have the heads or time is up, and says which do.
  Outcome<std::vector<Copy>> replication(const crdt::Heads& heads, std::size_t copies = 0);

  // These are as in skerry.capnp.
  Outcome<crdt::ChangeId> resolve(const std::string& hex_prefix);
  Outcome<kv::Page<kv::Change>> log(std::uint32_t limit,
                                    const std::optional<crdt::ChangeId>& before = {});
  Outcome<kv::Change> show(const crdt::ChangeId& id);
  Outcome<kv::Page<kv::Difference>> diff(const crdt::Heads& from, const crdt::Heads& to,
                                         const kv::KeyRange& range = {}, std::uint32_t limit = 0);
  Outcome<kv::Page<kv::Write>> conflicts(const kv::KeyRange& range = {}, std::uint32_t limit = 0);
  Outcome<kv::Header> resolve_conflict(const kv::Resolution& resolution, std::size_t copies = 0);
  Outcome<kv::Page<kv::Write>> history(std::string_view key, std::uint32_t limit = 0);
  Outcome<std::uint64_t> revert(const crdt::ChangeId& id, bool force = false,
                                std::size_t copies = 0);
  Outcome<> compact(kv::Revision revision);
  Outcome<> skip_revisions(kv::Revision past);
  Outcome<NodeStatus> status();

  // Shows `take` the bytes of a backup, part by part, for as long as it returns true.
  Outcome<> backup(const std::function<bool(std::string_view)>& take);

 private:
  struct Parts;

  explicit Client(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace skerry
