#include "net/peer_message.h"

#include "net/capnp_heads.h"
#include "net/frames.h"
#include "net/peer.capnp.h"

namespace skerry::net {
namespace {

void write(const Hello& hello, wire::Hello::Builder out) {
  out.setCluster(static_cast<std::uint64_t>(hello.cluster));
  out.setMember(static_cast<std::uint64_t>(hello.member));
  out.setName(hello.name);
  out.setIncarnation(static_cast<std::uint64_t>(hello.incarnation));
}

Hello read(wire::Hello::Reader in) {
  return {kv::ClusterId{in.getCluster()}, kv::MemberId{in.getMember()}, in.getName(),
          crdt::ActorId{in.getIncarnation()}};
}

void write(const crdt::SyncMessage& message, wire::Sync::Builder out) {
  out.setNumber(message.number);
  out.setSeen(message.seen);
  write_hashes(message.heads, out.initHeads(length_of(message.heads)));
  write_hashes(message.wanted, out.initWanted(length_of(message.wanted)));
  out.setPack(data_of(message.pack));
  if (const auto* summary = std::get_if<crdt::FilterSummary>(&message.summary)) {
    auto filter = out.getSummary().initFilter();
    write_hashes(summary->shared, filter.initShared(length_of(summary->shared)));
    filter.setBits(data_of(summary->filter.bits));
    filter.setProbes(summary->filter.probes);
    filter.setSalt(summary->filter.salt);
  } else if (const auto* clock = std::get_if<crdt::ClockSummary>(&message.summary)) {
    auto tips = out.getSummary().initClock(length_of(clock->tips));
    for (unsigned i = 0; i < tips.size(); ++i) {
      tips[i].setTime(clock->tips[i].time);
      tips[i].setActor(static_cast<std::uint64_t>(clock->tips[i].actor));
    }
  }
}

crdt::SyncMessage read(wire::Sync::Reader in) {
  crdt::SyncMessage message{in.getNumber(),
                            in.getSeen(),
                            read_hashes<crdt::Heads>(in.getHeads()),
                            {},
                            read_hashes<std::vector<crdt::Hash>>(in.getWanted()),
                            std::string(view_of(in.getPack()))};
  if (in.getSummary().isFilter()) {
    const auto filter = in.getSummary().getFilter();
    message.summary = crdt::FilterSummary{
        read_hashes<crdt::Heads>(filter.getShared()),
        {std::string(view_of(filter.getBits())), filter.getProbes(), filter.getSalt()}};
  } else if (in.getSummary().isClock()) {
    auto& clock = message.summary.emplace<crdt::ClockSummary>();
    for (const auto tip : in.getSummary().getClock()) {
      clock.tips.push_back({tip.getTime(), crdt::ActorId{tip.getActor()}});
    }
  }
  return message;
}

}  // namespace

void write_peer_message(const PeerMessage& message, Connection& out) {
  constexpr unsigned kFirstSegmentWords = 128;
  capnp::MallocMessageBuilder builder(kFirstSegmentWords);
  auto root = builder.initRoot<wire::Message>();
  std::visit(kv::Overloaded{[&](Ping) { root.setPing(); },
                            [&](const Hello& hello) { write(hello, root.initHello()); },
                            [&](const PeerRefusal& refusal) { root.setRefusal(refusal.reason); },
                            [&](const crdt::SyncMessage& sync) { write(sync, root.initSync()); }},
             message);
  write_frame(builder.getSegmentsForOutput(), out);
}

Result<PeerMessage> read_peer_message(std::string_view frame) {
  try {
    // Each part is read about once, so a message that takes much more points into itself.
    auto reader = read_frame(frame, {.traversalLimitInWords = frame.size() / 2});
    const auto root = reader->getRoot<wire::Message>();
    switch (root.which()) {
      case wire::Message::PING:
        return Ping{};
      case wire::Message::HELLO:
        return read(root.getHello());
      case wire::Message::REFUSAL:
        return PeerRefusal{root.getRefusal()};
      case wire::Message::SYNC:
        return read(root.getSync());
    }
    return Error{Fault::kDamaged, "it sent a message of an unknown kind"};
  } catch (const kj::Exception& failure) {
    return Error{Fault::kDamaged,
                 std::string("it sent a malformed message: ") + failure.getDescription().cStr()};
  }
}

}  // namespace skerry::net
