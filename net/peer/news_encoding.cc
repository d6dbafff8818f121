#include "net/peer/news_encoding.h"

#include <algorithm>
#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "crdt/base/column.h"

namespace skerry::net {
namespace {

constexpr std::size_t kMaxProcesses = 8192;
constexpr std::size_t kMaxItemsInAll = std::size_t{1} << 22;

enum ConditionBit : std::uint8_t {
  kFilling = 1,
  kCannotWrite = 2,
  kLacksRoom = 4,
  kListsLeases = 8,
  kMoreLeases = 16,
};

// A message spells each process and each writer once, and each time as a step from the last.
class NewsWriter {
 public:
  std::string encode(const kv::News& news) {
    out_.byte(news.acknowledges ? 1 : 0);
    if (news.has_content()) {
      write_all(news.reports);
      write_all(news.progress);
      write_all(news.absences);
      write_all(news.origins);
      write_all(news.formats);
      write_all(news.heads);
    }
    return out_.take();
  }

 private:
  template <typename Items>
  void write_all(const Items& items) {
    out_.varint(items.size());
    for (const auto& item : items) {
      write(item);
    }
  }

  template <typename Id>
  bool is_first_use(boost::unordered_flat_map<Id, std::size_t>& numbers, Id id) {
    const auto [entry, is_new] = numbers.try_emplace(id, numbers.size());
    out_.varint(entry->second);
    return is_new;
  }

  void write(kv::MemberId member) { out_.word(static_cast<std::uint64_t>(member)); }
  void write(kv::LeaseId lease) { out_.word(static_cast<std::uint64_t>(lease)); }
  void write(crdt::ActorId actor) {
    if (is_first_use(actors_, actor)) {
      out_.word(static_cast<std::uint64_t>(actor));
    }
  }
  void write(kv::Process process) {
    if (is_first_use(processes_, process)) {
      write(process.member);
      write(process.incarnation);
    }
  }
  void write(crdt::Stamp stamp) {
    write(stamp.actor);
    out_.varint(crdt::zigzag(stamp.time - std::exchange(time_, stamp.time)));
  }
  void write(const kv::Report& report) {
    const kv::Condition& condition = report.condition;
    write(report.author);
    out_.varint(report.sequence);
    write_all(report.links);
    out_.varint((condition.filling ? kFilling : 0) | (condition.cannot_write ? kCannotWrite : 0) |
                (condition.lacks_room ? kLacksRoom : 0) |
                (condition.lists_leases ? kListsLeases : 0) |
                (condition.more_leases ? kMoreLeases : 0));
    write_all(condition.leases);
  }
  void write(const kv::Progress& progress) {
    write(progress.author);
    out_.varint(progress.sequence);
    write_all(progress.heads);
  }
  void write(const kv::Absence& absence) {
    write(absence.member);
    out_.varint(absence.mark);
    out_.varint(static_cast<std::uint64_t>(absence.age.count()));
  }
  void write(const kv::Origin& origin) {
    out_.word(origin.birth);
    write(origin.member);
  }
  void write(const kv::Formats::value_type& reads) {
    write(reads.first);
    out_.byte(static_cast<std::uint8_t>(reads.second));
  }

  ByteWriter out_;
  boost::unordered_flat_map<kv::Process, std::size_t> processes_;
  boost::unordered_flat_map<crdt::ActorId, std::size_t> actors_;
  std::uint64_t time_ = 0;
};

class NewsReader {
 public:
  explicit NewsReader(std::string_view bytes) : in_(bytes) {}

  Result<kv::News> decode() {
    kv::News news{in_.byte() != 0};
    if (!in_.empty()) {
      news.reports = read_all(&NewsReader::report);
      news.progress = read_all(&NewsReader::progress);
      news.absences = read_all(&NewsReader::absence);
      const std::vector origins = read_all(&NewsReader::origin, kv::Standing::kMaxOrigins);
      news.origins = {origins.begin(), origins.end()};
      const std::vector formats = read_all(&NewsReader::format);
      news.formats = {formats.begin(), formats.end()};
      news.heads = read_all(&NewsReader::stamp, kMaxItemsInAll);
    }
    if (!in_.finished()) {
      return Error{Fault::kDamaged, "it sent news that are malformed, or of over 8,192 processes"};
    }
    return news;
  }

 private:
  template <typename Item>
  std::vector<Item> read_all(Item (NewsReader::*read)(), std::size_t most = kMaxProcesses) {
    const std::size_t count = in_.count(1);
    std::vector<Item> items(count <= std::min(most, items_left_) ? count : in_.fail());
    items_left_ -= items.size();
    for (Item& item : items) {
      item = (this->*read)();
    }
    return items;
  }

  template <typename Id, typename Read>
  Id numbered(std::vector<Id>& known, const Read& read_new) {
    const std::uint64_t number = in_.varint();
    if (number == known.size()) {
      known.push_back(read_new());
    }
    if (number >= known.size()) {
      in_.fail();
      return {};
    }
    return known[number];
  }

  kv::MemberId member() { return kv::MemberId{in_.word()}; }
  kv::LeaseId lease() { return static_cast<kv::LeaseId>(in_.word()); }
  crdt::ActorId actor() {
    return numbered(actors_, [this] { return crdt::ActorId{in_.word()}; });
  }
  kv::Process process() {
    return numbered(processes_, [this] { return kv::Process{member(), actor()}; });
  }
  crdt::Stamp stamp() {
    const crdt::ActorId writer = actor();
    return {time_ += crdt::unzigzag(in_.varint()), writer};
  }
  kv::Report report() {
    kv::Report report{process(), in_.varint()};
    const std::vector links = read_all(&NewsReader::process);
    report.links = kv::Processes(links.begin(), links.end());
    const auto has = [bits = in_.varint()](ConditionBit bit) { return (bits & bit) != 0; };
    report.condition = {has(kFilling),
                        has(kCannotWrite),
                        has(kLacksRoom),
                        has(kListsLeases),
                        read_all(&NewsReader::lease, kv::Condition::kMaxLeases),
                        has(kMoreLeases)};
    std::ranges::sort(report.condition.leases);
    return report;
  }
  kv::Progress progress() {
    return {process(), in_.varint(), read_all(&NewsReader::stamp, kMaxItemsInAll)};
  }
  kv::Absence absence() {
    return {member(), in_.varint(), kv::Duration(static_cast<kv::Duration::rep>(in_.varint()))};
  }
  kv::Origin origin() { return {in_.word(), member()}; }
  std::pair<kv::MemberId, kv::Format> format() { return {member(), kv::Format{in_.byte()}}; }

  ByteReader in_;
  std::size_t items_left_ = kMaxItemsInAll;
  std::vector<kv::Process> processes_;
  std::vector<crdt::ActorId> actors_;
  std::uint64_t time_ = 0;
};

}  // namespace

std::string encode_news(const kv::News& news) { return NewsWriter().encode(news); }

Result<kv::News> decode_news(std::string_view bytes) { return NewsReader(bytes).decode(); }

}  // namespace skerry::net
