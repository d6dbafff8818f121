#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "tests/sim/reads.h"

namespace skerry::test {

// What a node should hold, worked out from the requests alone, as plainly as it can be put. All
// that it asks of a node is how many changes of each actor it has, their times, and when it forgets
// a delete.
class Oracle {
 public:
  static constexpr const char* kCounter = "counter";
  static constexpr const char* kObject = "json";

  struct Write {
    std::map<std::string, std::optional<std::string>> keys{};  // None deletes.
    std::map<std::string, std::string> fields{};               // Of the object.
    std::int64_t increment = 0;
  };

  // Call it just before the store runs the write. Returns its number.
  std::size_t record(const kv::Store& store, Write write);
  // The store refused the last write without running it.
  void retract() { records_.pop_back(); }
  // A node has made it. That tells the time of its writes.
  void record_change(const crdt::Change& change);
  // In the mergeable model, `op` has erased a key's register, at a node that still owed its clients
  // the revisions from `oldest_owed` on.
  void record_sweep(const crdt::Change& change, const crdt::Op& op, kv::Revision oldest_owed);
  bool has(const kv::Store& store, std::size_t write) const;
  std::size_t size() const { return records_.size(); }
  // `contents` are all that the store has, and nothing is on its way to disk.
  void check(const kv::Store& store, const Contents& contents) const;

 private:
  struct Record {
    Write write;
    crdt::Stamp stamp;
    std::uint64_t sequence;
    kv::Revision revision;   // 0 in dismerge, where it has no say.
    std::vector<bool> seen;  // By number.
  };

  struct Sweep {
    crdt::ActorId actor;
    std::uint64_t sequence;
    crdt::Stamps erased;
  };

  static bool outranks(const Record* a, const Record* b);
  bool is_swept(const kv::Store& store, const std::string& key, const Record& record) const;
  std::vector<const Record*> unreplaced(const std::vector<std::size_t>& held,
                                        const std::function<bool(const Write&)>& touches) const;
  void check_key(const kv::Store& store, const std::vector<std::size_t>& held,
                 const std::string& key, const Contents& contents) const;

  std::vector<Record> records_;
  std::set<std::string> keys_;
  std::map<std::string, std::vector<Sweep>> sweeps_;  // By key.
};

}  // namespace skerry::test
