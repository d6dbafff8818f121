#include "rpc/cli/import/key_writer.h"

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <cstddef>
#include <span>
#include <utility>

#include "rpc/cli/common/output.h"

namespace skerry::cli {
namespace {

class KeyWriter {
 public:
  KeyWriter(Client& node, std::size_t total, ImportReport& report)
      : node_(&node), total_(total), report_(&report) {}

  void put(std::span<const ImportedKey> keys) {
    constexpr std::size_t kBatchPuts = 2000;
    constexpr std::size_t kBatchBytes = std::size_t{2} << 20;
    while (!keys.empty()) {
      std::vector<kv::Request> batch;
      for (std::size_t bytes = 0;
           batch.size() < std::min(keys.size(), kBatchPuts) && bytes < kBatchBytes;) {
        const ImportedKey& key = keys[batch.size()];
        kv::PutRequest put{std::string(key.key), key.value(), key.lease};
        bytes += put.key.size() + put.value.size();
        batch.push_back({std::move(put)});
      }
      for (const Client::Outcome<Client::Answer>& answer : need(node_->batch(batch))) {
        count(keys.front(), answer);
        keys = keys.subspan(1);
      }
      progress_.report(report_->keys, total_);
    }
  }

  void leave_out(const ImportedKey& key) {
    first_ended_ = ended_++ == 0 ? in_quotes(key.key) : first_ended_;
  }

  void finish() {
    if (ended_ > 0) {
      report_->notes.push_back(
          fmt::format("Not carried: {} keys whose leases ended during the import, such as {}.",
                      ended_, first_ended_));
    }
  }

 private:
  void count(const ImportedKey& key, const Client::Outcome<Client::Answer>& answer) {
    constexpr std::size_t kMaxNamed = 20;
    if (answer) {
      ++report_->keys;
      return;
    }
    const Client::Failure& failure = answer.error();
    const std::string why = in_quotes(key.key) + ": " + net::printable(failure.message);
    if (failure.code == Client::Failure::kNotFound && key.lease != 0) {
      leave_out(key);
    } else if (failure.code != Client::Failure::kInvalid &&
               failure.code != Client::Failure::kTooLarge) {
      throw Failed(Exit::kFailed, "the key " + why);
    } else if (++report_->refused_keys <= kMaxNamed) {
      report_->notes.push_back("Not carried: the key " + why + ".");
    }
  }

  Client* node_;
  std::size_t total_;
  ImportReport* report_;
  Progress progress_{"keys imported"};
  std::size_t ended_ = 0;
  std::string first_ended_;
};

void apply_choice(LeasedKeys leased, ImportedKeys& keys, ImportReport& report) {
  const auto has_lease = [](const ImportedKey& key) { return key.lease != 0; };
  const auto count = std::ranges::count_if(keys, has_lease);
  if (count > 0 && leased == LeasedKeys::kSkip) {
    std::erase_if(keys, has_lease);
    report.notes.push_back(fmt::format("Not carried: {} keys that had a lease.", count));
  } else if (count > 0 && leased == LeasedKeys::kPermanent) {
    std::ranges::for_each(keys, [](ImportedKey& key) { key.lease = 0; });
    report.notes.push_back(fmt::format("{} of the keys had a lease, and now have none.", count));
  }
}

}  // namespace

void write_keys(Client& node, ImportedKeys keys, LeasedKeys leased, const GrantLeases& grant,
                ImportReport& report) {
  apply_choice(leased, keys, report);
  std::ranges::stable_sort(
      keys, {}, [](const ImportedKey& key) { return std::pair(key.lease != 0, key.created); });
  const auto first_leased =
      std::ranges::partition_point(keys, [](const ImportedKey& key) { return key.lease == 0; });
  KeyWriter writer(node, keys.size(), report);
  writer.put({keys.begin(), first_leased});
  keys.erase(keys.begin(), first_leased);
  if (leased != LeasedKeys::kKeep) {
    return;
  }

  std::set<kv::LeaseId> named;
  for (const ImportedKey& key : keys) {
    named.insert(key.lease);
  }
  const std::set<kv::LeaseId> granted = grant(named);
  report.leases = granted.size();
  ImportedKeys living;
  for (ImportedKey& key : keys) {
    if (granted.contains(key.lease)) {
      living.push_back(std::move(key));
    } else {
      writer.leave_out(key);
    }
  }
  writer.put(living);
  writer.finish();
}

}  // namespace skerry::cli
