#include "kv/format/identity.h"

#include <algorithm>
#include <cstddef>
#include <utility>

#include "crdt/base/hash.h"
#include "kv/format/revision_ranges.h"

namespace skerry::kv {

Member Member::read(ByteReader& in) {
  Member member{MemberId{in.word()}, std::string(in.sized())};
  for (std::size_t left = in.count(1); left > 0; --left) {
    member.peer_urls.emplace_back(in.sized());
  }
  const std::uint8_t flags = in.byte();
  member.learner = (flags & 1) != 0;
  member.moved = (flags & 2) != 0;
  return member;
}

void Member::write(ByteWriter& out) const {
  out.word(static_cast<std::uint64_t>(id));
  out.sized(name);
  out.varint(peer_urls.size());
  for (const std::string& url : peer_urls) {
    out.sized(url);
  }
  out.byte(static_cast<std::uint8_t>((learner ? 1 : 0) | (moved ? 2 : 0)));
}

Identity Identity::found(std::string_view token, std::vector<Member> founders,
                         std::string_view name, ModelKind model, std::uint64_t random) {
  std::ranges::sort(founders, {}, &Member::name);
  ByteWriter charter;
  charter.sized(token);
  for (const Member& founder : founders) {
    charter.sized(founder.name);
  }
  Identity identity{ClusterId{crdt::Hash::of(charter.view()).word(0)}, {}, std::string(name)};
  for (Member& founder : founders) {
    founder.id = MemberId{crdt::Hash::of(std::string(charter.view()) + founder.name).word(0)};
    if (founder.name == name) {
      identity.member = founder.id;
    }
  }
  check(identity.member != MemberId{}, "a node is among the founders of its cluster");
  identity.model = model;
  if (founders.size() > 1) {
    identity.take_own_revisions(random);
  }
  identity.founders = std::move(founders);
  return identity;
}

void Identity::take_own_revisions(std::uint64_t random, Revision former) {
  constexpr Revision kRise = 10 * kRevisionsOfOneLine;
  const bool rises = former >= kLeastClusterRevision &&
                     former + kRevisionsOfOneLine + kRise < kGreatestFirstRevision;
  const Revision least = rises ? former + kRevisionsOfOneLine : kLeastClusterRevision;
  const Revision span = rises ? kRise : kGreatestFirstRevision - least;
  if (model == ModelKind::kDismerge) {
    first_revision = least + static_cast<Revision>(random % static_cast<std::uint64_t>(span));
  }
}

Identity Identity::read(ByteReader& in) {
  Identity identity{ClusterId{in.word()}, MemberId{in.word()}, std::string(in.sized()),
                    static_cast<Revision>(in.varint())};
  if (identity.first_revision < 1 || identity.first_revision > kGreatestFirstRevision) {
    in.fail();
  }
  for (std::size_t left = in.count(sizeof(MemberId)); left > 0; --left) {
    identity.founders.push_back(Member::read(in));
  }
  identity.model = static_cast<ModelKind>(in.byte());
  if (identity.model > ModelKind::kMergeable || identity.member == MemberId{}) {
    in.fail();
  }
  return identity;
}

void Identity::write(ByteWriter& out) const {
  out.word(static_cast<std::uint64_t>(cluster));
  out.word(static_cast<std::uint64_t>(member));
  out.sized(name);
  out.varint(static_cast<std::uint64_t>(first_revision));
  out.varint(founders.size());
  for (const Member& founder : founders) {
    founder.write(out);
  }
  out.byte(static_cast<std::uint8_t>(model));
}

}  // namespace skerry::kv
