#include "net/peer/peer_message.h"

#include <capnp/serialize.h>

#include <algorithm>

#include "net/capnp/frames.h"
#include "net/capnp/lists.h"
#include "net/peer/news_encoding.h"
#include "net/peer/peer.capnp.h"

namespace skerry::net {
namespace {

// The lowest two bits of a brief frame's header.
enum BriefKind : std::uint8_t { kPing, kSync, kNews, kOther };
constexpr unsigned kKindBits = 2;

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

void write(const Hello& hello, wire::Hello::Builder out) {
  out.setCluster(static_cast<std::uint64_t>(hello.cluster));
  out.setMember(static_cast<std::uint64_t>(hello.member));
  out.setName(hello.name);
  out.setMergeable(hello.model == kv::ModelKind::kMergeable);
  out.setIncarnation(static_cast<std::uint64_t>(hello.incarnation));
  out.setTakesNews(hello.takes_news);
  write_origins(hello.origins, out.initOrigins(length_of(hello.origins)));
  out.setSettled(hello.settled);
  out.setFilling(hello.filling);
  out.setMergesWith(kj::arrayPtr(hello.merges_with.data(), hello.merges_with.size()));
  write_texts(hello.peer_urls, out.initPeerUrls(length_of(hello.peer_urls)));
  out.setFormat(static_cast<std::uint8_t>(hello.format));
  out.setTimeoutMillis(
      static_cast<std::uint32_t>(std::min<Duration::rep>(hello.timeout.count(), UINT32_MAX)));
}

Hello read(wire::Hello::Reader in) {
  return {kv::ClusterId{in.getCluster()},
          kv::MemberId{in.getMember()},
          in.getName(),
          crdt::ActorId{in.getIncarnation()},
          in.getMergeable() ? kv::ModelKind::kMergeable : kv::ModelKind::kDismerge,
          in.getTakesNews(),
          read_origins(in.getOrigins()),
          in.getSettled(),
          in.getFilling(),
          read_list(in.getMergesWith(), [](std::uint64_t birth) { return birth; }),
          read_texts(in.getPeerUrls()),
          kv::Format{in.getFormat()},
          Duration(in.getTimeoutMillis())};
}

void write(const PeerRefusal& refusal, wire::Refusal::Builder out) {
  out.setReason(refusal.reason);
  out.setRemoved(refusal.removed);
}

void write(const Join& join, wire::Join::Builder out) {
  out.setName(join.name);
  write_texts(join.peer_urls, out.initPeerUrls(length_of(join.peer_urls)));
  out.setFormat(static_cast<std::uint8_t>(join.format));
}

Welcome read_welcome(std::string_view bytes) {
  ByteReader in(bytes);
  Welcome welcome{kv::Identity::read(in)};
  KJ_REQUIRE(in.finished(), "a welcome holds an identity");
  return welcome;
}

void write(const crdt::SyncMessage& message, wire::Sync::Builder out) {
  out.setNumber(message.number);
  out.setSeen(message.seen);
  write_ids(message.heads, out.initHeads(length_of(message.heads)));
  write_ids(message.wanted, out.initWanted(length_of(message.wanted)));
  out.setPack(data_of(message.pack));
  out.setOffersState(message.offers_state);
  out.setWantedTransfer(message.wanted_part.transfer);
  out.setWantedPart(message.wanted_part.part);
  out.setTransfer(message.part.transfer);
  out.setPart(message.part.part);
  out.setState(data_of(message.state));
  out.setLiveWeight(message.live_weight);
  if (const auto* summary = std::get_if<crdt::FilterSummary>(&message.summary)) {
    auto filter = out.getSummary().initFilter();
    write_ids(summary->shared, filter.initShared(length_of(summary->shared)));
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
                            read_ids(in.getHeads()),
                            {},
                            read_ids<std::vector<crdt::ChangeId>>(in.getWanted()),
                            std::string(view_of(in.getPack())),
                            in.getOffersState(),
                            {in.getWantedTransfer(), in.getWantedPart()},
                            {in.getTransfer(), in.getPart()},
                            std::string(view_of(in.getState())),
                            in.getLiveWeight()};
  if (in.getSummary().isFilter()) {
    const auto filter = in.getSummary().getFilter();
    message.summary = crdt::FilterSummary{
        read_ids(filter.getShared()),
        {std::string(view_of(filter.getBits())), filter.getProbes(), filter.getSalt()}};
  } else if (in.getSummary().isClock()) {
    auto& clock = message.summary.emplace<crdt::ClockSummary>();
    for (const auto tip : in.getSummary().getClock()) {
      clock.tips.push_back({tip.getTime(), crdt::ActorId{tip.getActor()}});
    }
  }
  return message;
}

kj::Array<capnp::word> capnp_frame_of(const PeerMessage& message) {
  constexpr unsigned kFirstSegmentWords = 128;
  capnp::MallocMessageBuilder builder(kFirstSegmentWords);
  auto root = builder.initRoot<wire::Message>();
  std::visit(kv::Overloaded{
                 [&](Ping) { root.setPing(); },
                 [&](ClockReading clock) { root.setClock(clock.time.time_since_epoch().count()); },
                 [&](const Hello& hello) { write(hello, root.initHello()); },
                 [&](const PeerRefusal& refusal) { write(refusal, root.initRefusal()); },
                 [&](const Join& join) { write(join, root.initJoin()); },
                 [&](const Welcome& welcome) {
                   ByteWriter bytes;
                   welcome.identity.write(bytes);
                   root.setWelcome(data_of(bytes.view()));
                 },
                 [&](const kv::News& news) { root.setNews(data_of(encode_news(news))); },
                 [&](const crdt::SyncMessage& sync) { write(sync, root.initSync()); }},
             message);
  return capnp::messageToFlatArray(builder);
}

std::pair<BriefKind, std::string> brief_content_of(const PeerMessage& message) {
  if (const auto* sync = std::get_if<crdt::SyncMessage>(&message)) {
    return {kSync, sync->encode()};
  }
  if (const auto* news = std::get_if<kv::News>(&message)) {
    return {kNews, encode_news(*news)};
  }
  if (std::holds_alternative<Ping>(message)) {
    return {kPing, ""};
  }
  return {kOther, std::string(view_of(capnp_frame_of(message).asBytes()))};
}

template <typename Content>
Result<PeerMessage> as_message(Result<Content> content) {
  return content ? Result<PeerMessage>(std::move(*content)) : content.error();
}

Result<PeerMessage> read_capnp_frame(std::string_view frame) {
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
        return PeerRefusal{root.getRefusal().getReason(), root.getRefusal().getRemoved()};
      case wire::Message::JOIN:
        return Join{root.getJoin().getName(), read_texts(root.getJoin().getPeerUrls()),
                    kv::Format{root.getJoin().getFormat()}};
      case wire::Message::WELCOME:
        return read_welcome(view_of(root.getWelcome()));
      case wire::Message::NEWS:
        return as_message(decode_news(view_of(root.getNews())));
      case wire::Message::CLOCK:
        return ClockReading{kv::WallTime(kv::WallTime::duration(root.getClock()))};
      case wire::Message::SYNC:
        return read(root.getSync());
    }
    return Error{Fault::kDamaged, "it sent a message of an unknown kind"};
  } catch (const kj::Exception& failure) {
    return Error{Fault::kDamaged,
                 std::string("it sent a malformed message: ") + failure.getDescription().cStr()};
  }
}

}  // namespace

void write_preface(Connection& out) { out.write(std::string(kPeerMagic) + kPeerVersion); }

Status check_preface(std::string_view bytes) {
  if (bytes.starts_with("\x16\x03") || bytes.starts_with("\x15\x03")) {
    return Error{
        Fault::kInvalid,
        "it speaks TLS, and this end does not: both URLs must be https:// or both http://"};
  }
  if (!bytes.starts_with(kPeerMagic)) {
    return Error{Fault::kInvalid,
                 "it does not speak Skerry's peer protocol: is this URL a peer URL?"};
  }
  if (const char version = bytes[kPeerMagic.size()]; version != kPeerVersion) {
    return Error{Fault::kTooNew, "it speaks peer protocol " +
                                     std::to_string(static_cast<unsigned char>(version)) +
                                     ", and this release speaks 1: upgrade the older node"};
  }
  return {};
}

std::size_t write_peer_message(const PeerMessage& message, Connection& out, Framing framing) {
  if (framing == Framing::kCapnp) {
    const kj::Array<capnp::word> frame = capnp_frame_of(message);
    out.write(view_of(frame.asBytes()));
    return frame.asBytes().size();
  }
  const auto [kind, content] = brief_content_of(message);
  // One write, since TLS makes a record of each.
  ByteWriter frame;
  frame.varint(content.size() << kKindBits | kind);
  frame.raw(content);
  out.write(frame.view());
  return frame.size();
}

std::size_t peer_message_bytes(std::string_view bytes, Framing framing) {
  constexpr std::size_t kMaxHeaderBytes = 10;
  if (framing == Framing::kCapnp) {
    return frame_bytes(bytes);
  }
  ByteReader in(bytes);
  const std::uint64_t header = in.varint();
  if (!in.ok()) {
    return bytes.size() < kMaxHeaderBytes ? bytes.size() + 1 : SIZE_MAX;
  }
  return bytes.size() - in.rest().size() + (header >> kKindBits);
}

Result<PeerMessage> read_peer_message(std::string_view frame, Framing framing) {
  if (framing == Framing::kCapnp) {
    return read_capnp_frame(frame);
  }
  ByteReader in(frame);
  const std::uint64_t kind = in.varint() % (1U << kKindBits);
  const std::string_view content = in.rest();
  if (kind == kPing) {
    return Ping{};
  }
  if (kind == kSync) {
    return as_message(crdt::SyncMessage::decode(content));
  }
  if (kind == kNews) {
    return as_message(decode_news(content));
  }
  if (frame_bytes(content) != content.size()) {
    return Error{Fault::kDamaged, "it sent a malformed message"};
  }
  return read_capnp_frame(content);
}

}  // namespace skerry::net
