#include "kv/cluster/members.h"

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <map>
#include <ranges>
#include <tuple>
#include <utility>

#include "crdt/base/hash.h"

namespace skerry::kv {
namespace {

Verdict check_urls(const Members::Urls& urls, MemberId owner, const Members::List& members) {
  constexpr std::size_t kMaxUrls = 16;
  constexpr std::size_t kMaxUrlBytes = 512;
  if (urls.empty() || urls.size() > kMaxUrls) {
    return Refusal::kBadPeerUrls;
  }
  for (const std::string& url : urls) {
    if (url.size() > kMaxUrlBytes) {
      return Refusal::kBadPeerUrls;
    }
    for (const Member& other : members) {
      if (other.id != owner && std::ranges::count(other.peer_urls, url) > 0) {
        return Refusal::kPeerUrlTaken;
      }
    }
  }
  return {};
}

// The id of an added member ends in a hash of its start. Nothing else tells it from a founder, whom
// every node lists without a register.
MemberId added_id(std::uint64_t random) {
  constexpr std::uint64_t kEnd = 0xffffff;
  const std::uint64_t start = random & ~kEnd;
  return MemberId{start | (crdt::Hash::of(word_bytes(start)).word(0) & kEnd) | 1};
}

}  // namespace

Members::Members(Replica& replica, AccessControl& access) : Service(replica, access) {
  replica.subscribe(*this);
}

void Members::on_register(std::string_view name) {
  generation_ += tag_of(name) == tag::kMember || tag_of(name) == tag::kGoneMember ? 1U : 0U;
}

std::string Members::register_of(char space, std::optional<MemberId> id) const {
  return space + word_bytes(static_cast<std::uint64_t>(replica_->identity().cluster)) +
         (id ? word_bytes(static_cast<std::uint64_t>(*id)) : "");
}

bool Members::is_removed(MemberId id) const {
  return replica_->document().get(register_of(tag::kGoneMember, id)).has_value();
}

const Members::List& Members::all() const {
  if (std::exchange(listed_at_, generation_) == generation_) {
    return all_;
  }
  std::map<MemberId, Member> by_id;
  for (const Member& founder : replica_->identity().founders) {
    by_id[founder.id] = founder;
  }
  replica_->document().scan(KeyRange::prefixed(register_of(tag::kMember, std::nullopt)),
                            [&](std::string_view, std::string_view stored) {
                              ByteReader in(stored);
                              if (const Member member = Member::read(in); in.ok()) {
                                by_id[member.id] = member;
                              }
                              return true;
                            });
  all_.clear();
  std::ranges::copy_if(std::views::values(by_id), std::back_inserter(all_),
                       [this](const Member& member) { return !is_removed(member.id); });
  return all_;
}

bool Members::has_others() const {
  return std::ranges::any_of(
      all(), [this](const Member& member) { return member.id != replica_->identity().member; });
}

void Members::store(Edit& edit, const Member& member) const {
  ByteWriter out;
  member.write(out);
  edit.registers().put(register_of(tag::kMember, member.id), out.view());
}

void Members::erase(Edit& edit, MemberId id) const {
  edit.registers().erase(register_of(tag::kMember, id));
  edit.registers().put(register_of(tag::kGoneMember, id), "");
}

void Members::announce_self() {
  if (!replica_->check_writable() || std::exchange(announced_at_, generation_) == generation_) {
    return;
  }
  const Identity& self = replica_->identity();
  List members = all();
  const auto member = std::ranges::find(members, self.member, &Member::id);
  const bool is_lost = self.member == added_id(static_cast<std::uint64_t>(self.member)) &&
                       !replica_->document().get(register_of(tag::kMember, self.member));
  if (member != members.end() && (member->name.empty() || is_lost)) {
    member->name = self.name;
    std::ignore = apply([&](Edit& edit) {
      store(edit, *member);
      return Verdict();
    });
  }
}

void Members::remove_self() {
  if (const MemberId self = replica_->identity().member; !is_removed(self) && !replica_->failed()) {
    std::ignore = apply([&](Edit& edit) {
      erase(edit, self);
      return Verdict();
    });
  }
}

void Members::list(const Caller& caller, Then<List> then) {
  read_no_keys(caller, any_user, std::move(then), [this] { return all(); });
}

void Members::add(const Caller& caller, const Urls& peer_urls, bool learner, Then<List> then) {
  write(caller, root_only, std::move(then), [&](Edit& edit) -> Outcome<List> {
    List members = all();
    if (const Verdict fine = check_urls(peer_urls, {}, members); !fine) {
      return fine.error();
    }
    store(edit, members.emplace_back(
                    Member{added_id(replica_->environment().random()), "", peer_urls, learner}));
    return members;
  });
}

void Members::alter(const Caller& caller, MemberId id, Then<List> then,
                    const std::function<Verdict(Member&, const List&)>& change) {
  write(caller, root_only, std::move(then), [&](Edit& edit) -> Outcome<List> {
    List members = all();
    const auto member = std::ranges::find(members, id, &Member::id);
    if (const Verdict changed =
            member == members.end() ? Refusal::kMemberNotFound : change(*member, members);
        !changed) {
      return changed.error();
    }
    store(edit, *member);
    return members;
  });
}

void Members::update(const Caller& caller, MemberId id, const Urls& peer_urls, Then<List> then) {
  alter(caller, id, std::move(then), [&](Member& member, const List& members) {
    member.peer_urls = peer_urls;
    member.moved = true;
    return check_urls(peer_urls, id, members);
  });
}

void Members::promote(const Caller& caller, MemberId id, Then<List> then) {
  alter(caller, id, std::move(then), [](Member& member, const List&) {
    return std::exchange(member.learner, false) ? Verdict() : Refusal::kNotLearner;
  });
}

void Members::remove(const Caller& caller, MemberId id, Then<List> then) {
  write(caller, root_only, std::move(then), [&](Edit& edit) -> Outcome<List> {
    List members = all();
    if (std::erase_if(members, [id](const Member& member) { return member.id == id; }) == 0) {
      return Refusal::kMemberNotFound;
    }
    if (members.empty()) {
      return Refusal::kLastMember;
    }
    erase(edit, id);
    return members;
  });
}

}  // namespace skerry::kv
