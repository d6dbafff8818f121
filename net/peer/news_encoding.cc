#include "net/peer/news_encoding.h"

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "net/capnp/lists.h"

namespace skerry::net {
namespace {

constexpr unsigned kMaxProcesses = 8192;

void write_process(const kv::Process& process, wire::News::Process::Builder out) {
  out.setMember(static_cast<std::uint64_t>(process.member));
  out.setIncarnation(static_cast<std::uint64_t>(process.incarnation));
}

kv::Process read_process(wire::News::Process::Reader in) {
  return {kv::MemberId{in.getMember()}, crdt::ActorId{in.getIncarnation()}};
}

void write_report(const kv::Report& report, wire::News::Report::Builder out) {
  const kv::Condition& condition = report.condition;
  write_process(report.author, out.initAuthor());
  out.setSequence(report.sequence);
  write_list(std::vector(report.links.begin(), report.links.end()),
             out.initLinks(length_of(report.links)), write_process);
  write_ids(condition.heads, out.initHeads(length_of(condition.heads)));
  out.setFilling(condition.filling);
  out.setCannotWrite(condition.cannot_write);
  out.setLacksRoom(condition.lacks_room);
  out.setListsLeases(condition.lists_leases);
  out.setLeases(kj::arrayPtr(condition.leases.data(), condition.leases.size()));
  out.setMoreLeases(condition.more_leases);
}

kv::Report read_report(wire::News::Report::Reader in) {
  KJ_REQUIRE(
      in.getLinks().size() <= kMaxProcesses && in.getLeases().size() <= kv::Condition::kMaxLeases,
      "a report has at most 8,192 links and 4,096 leases");
  kv::Report report{read_process(in.getAuthor()), in.getSequence()};
  for (const auto link : in.getLinks()) {
    report.links.insert(read_process(link));
  }
  report.condition = {
      read_ids(in.getHeads()), in.getFilling(),
      in.getCannotWrite(),     in.getLacksRoom(),
      in.getListsLeases(),     read_list(in.getLeases(), [](kv::LeaseId id) { return id; }),
      in.getMoreLeases()};
  std::ranges::sort(report.condition.leases);
  return report;
}

void write_absence(const kv::Absence& absence, wire::News::Absence::Builder out) {
  out.setMember(static_cast<std::uint64_t>(absence.member));
  out.setMark(absence.mark);
  out.setAgeMillis(absence.age.count());
}

kv::Absence read_absence(wire::News::Absence::Reader in) {
  return {kv::MemberId{in.getMember()}, in.getMark(), kv::Duration(in.getAgeMillis())};
}

}  // namespace

void write_origins(const kv::Origins& origins, capnp::List<wire::Origin>::Builder out) {
  write_list(std::vector(origins.begin(), origins.end()), out,
             [](const kv::Origin& origin, wire::Origin::Builder item) {
               item.setBirth(origin.birth);
               item.setMember(static_cast<std::uint64_t>(origin.member));
             });
}

kv::Origins read_origins(capnp::List<wire::Origin>::Reader in) {
  KJ_REQUIRE(in.size() <= kv::Standing::kMaxOrigins, "a node has at most 256 origins");
  kv::Origins origins;
  for (const auto origin : in) {
    origins.insert({origin.getBirth(), kv::MemberId{origin.getMember()}});
  }
  return origins;
}

void write_news(const kv::News& news, wire::News::Builder out) {
  out.setNumber(news.number);
  out.setAcknowledged(news.acknowledged);
  write_list(news.reports, out.initReports(length_of(news.reports)), write_report);
  write_list(news.absences, out.initAbsences(length_of(news.absences)), write_absence);
  write_origins(news.origins, out.initOrigins(length_of(news.origins)));
  write_list(
      std::vector<std::pair<kv::MemberId, kv::Format>>(news.formats.begin(), news.formats.end()),
      out.initFormats(length_of(news.formats)),
      [](const auto& reads, wire::News::MemberFormat::Builder item) {
        item.setMember(static_cast<std::uint64_t>(reads.first));
        item.setFormat(static_cast<std::uint8_t>(reads.second));
      });
}

kv::News read_news(wire::News::Reader in) {
  KJ_REQUIRE(in.getReports().size() <= kMaxProcesses && in.getAbsences().size() <= kMaxProcesses &&
                 in.getFormats().size() <= kMaxProcesses,
             "news are of at most 8,192 processes");
  kv::Formats formats;
  for (const auto reads : in.getFormats()) {
    formats[kv::MemberId{reads.getMember()}] = kv::Format{reads.getFormat()};
  }
  return {in.getNumber(),
          in.getAcknowledged(),
          read_list(in.getReports(), read_report),
          read_list(in.getAbsences(), read_absence),
          read_origins(in.getOrigins()),
          std::move(formats)};
}

}  // namespace skerry::net
