#include "kv/typed/parts_writer.h"

#include <algorithm>
#include <utility>

#include "kv/format/names.h"
#include "kv/typed/item_identity.h"
#include "kv/typed/share.h"

namespace skerry::kv {
namespace {

// A delete has taken it, and the cut has passed that.
bool is_spent(const Share& share, const PartTree& stored, const crdt::Document& document) {
  return share.is_taken() && std::ranges::all_of(stored.puts, [&](const PartTree::Put& put) {
           return put.op < document.op_log().first();
         });
}

Refusal too_large() {
  return {Refusal::kInvalidValue,
          "the value nests over 128 deep, or the paths of its parts take over 16 MiB"};
}

}  // namespace

PartsWriter::PartsWriter(const crdt::Document& document, crdt::Transaction& writes,
                         std::string_view key, Format format)
    : document_(&document),
      writes_(&writes),
      is_format_1_(format == Format::kFirst),
      actor_(static_cast<std::uint64_t>(document.actor())),
      time_(crdt::time_after(document.heads())),
      birth_(is_format_1_ ? 0 : next_birth(document)),
      name_(parts_prefix(key)) {}

// A put of the key's own register outlives a concurrent delete, and the value must then be whole.
// To put all its parts again would undo concurrent edits, so a new lease brings the whole text as
// one part, which counts only once the mark has gone.
Outcome<std::optional<std::string>> PartsWriter::write(const PartTree& stored, const Part* before,
                                                       const Node& after, Header header,
                                                       std::uint64_t before_time) {
  if (before != nullptr && (before->is_whole() || before->kind() != after.kind)) {
    before = nullptr;
  }
  const bool is_container = after.kind == Node::Kind::kObject || after.kind == Node::Kind::kList;
  const bool is_marked = before != nullptr && before->is_marked();
  const auto can_tell_loss = [&] {
    return is_marked ||
           (before != nullptr && before->put().is_format_1 && stored.has_part_from(before_time));
  };
  rewrite_ = header == Header::kNewSchema ||
             (header == Header::kNewLease && (is_format_1_ || (is_container && !can_tell_loss())));
  kept_.insert(&stored);
  auto [root, is_changed] = write_inside({&stored, before}, after);
  is_changed |= after.kind == Node::Kind::kScalar;
  root.is_creation = before == nullptr && is_container;
  if (is_container) {
    root.has_whole = !is_changed && (header == Header::kNewLease || before->put().has_whole);
    put_child(step::kMark, "", stored.find(step::kMark),
              is_changed ? std::optional(stored_mark(root.births)) : std::nullopt);
  }
  if (root.has_whole) {
    root.created = is_marked ? before->put().created : before_time;
    const std::string text = after.to_json();
    put_child(step::kWhole, "", stored.find(step::kWhole),
              PartPut{.under = root.births, .json = text}.stored());
  }
  if (too_large_) {
    return too_large();
  }
  erase_unkept(stored);
  return is_changed || header != Header::kSame ? std::optional(root.stored()) : std::nullopt;
}

// The variant is of the birth too, so two creations never merge.
Outcome<std::optional<PartPut>> PartsWriter::write_exact(const PartTree& stored, const Part* before,
                                                         const Node& after, const Exact& exact) {
  if (before != nullptr &&
      before->put().variant != combine(exact.identity, before->put().births.front())) {
    before = nullptr;
  }
  is_collection_ = exact.is_collection;
  kept_.insert(&stored);
  const PartPut root =
      write_inside(
          {.stored = &stored, .before = before, .variant = combine(exact.identity, birth_)}, after)
          .put;
  put_child(step::kMark, "", stored.find(step::kMark),
            exact.creates_key ? std::optional(stored_mark(root.births)) : std::nullopt);
  put_child(step::kWhole, "", stored.find(step::kWhole),
            bytes_of({.under = root.births, .json = exact.text}));
  if (too_large_) {
    return too_large();
  }
  erase_unkept(stored);
  return before == nullptr ? std::optional(root) : std::nullopt;
}

void PartsWriter::put_scalar(std::string_view name, const Births& under, std::string_view json) {
  put_child(step::kMember, name, nullptr,
            bytes_of({.is_format_1 = is_format_1_, .under = under, .json = json}));
}

void PartsWriter::put_member(std::string_view name, const Births& under, bool was_there,
                             const Node& after) {
  const std::size_t outer = name_.size();
  append_step(step::kMember, name, name_);
  const PartTree stored = was_there ? PartTree::load(document_->present(), name_) : PartTree();
  name_.resize(outer);
  const std::optional<Part> before = Part::under(under, stored);
  write_part(step::kMember, name,
             {&stored, before && before->kind() == after.kind ? &*before : nullptr, under}, after);
  append_step(step::kMember, name, name_);
  erase_unkept(stored);
  kept_.clear();
  name_.resize(outer);
}

void PartsWriter::erase_member(std::string_view name, bool is_container) {
  const std::size_t outer = name_.size();
  append_step(step::kMember, name, name_);
  if (is_container) {
    document_->scan(KeyRange::prefixed(name_), [this](std::string_view part, std::string_view) {
      writes_->erase(part);
      return true;
    });
  } else {
    writes_->erase(name_);
  }
  name_.resize(outer);
}

Births PartsWriter::births_here(const Births& under) const {
  const crdt::Registers& registers = document_->registers();
  if (const auto id = registers.find(name_); id && registers.losers(*id).empty()) [[likely]] {
    return PartPut::read(registers[*id].value()).births;
  }
  PartTree rivals;
  rivals.load_own(document_->present(), name_);
  const std::optional<Part> part = Part::under(under, rivals);
  return part ? part->put().births : Births();
}

std::string_view PartsWriter::bytes_of(const PartPut& put) {
  bytes_.clear();
  put.write(bytes_);
  return bytes_.view();
}

// Writes all that lies under a part, and returns the part itself.
PartsWriter::Draft PartsWriter::write_inside(const Target& target, const Node& after) {
  const Part* const before = target.before;
  Draft own{{after.kind, is_format_1_, target.under}, rewrite_ || before == nullptr};
  own.put.place = target.place;
  own.put.json = after.json;
  if (before != nullptr) {
    own.put.births = before->put().births;
    const bool is_edited = before->put().json != after.json;
    own.put.variant = is_edited ? target.variant : before->put().variant;
    own.is_changed |= is_edited;
  } else {
    own.put.births = Births(birth_);
    own.put.variant = target.variant;
  }
  if (after.kind == Node::Kind::kScalar && !target.place) {
    own.put.births = {};
  } else if (after.kind == Node::Kind::kCounter) {
    write_shares(target, after.total, own);
  } else if (after.kind == Node::Kind::kList) {
    write_items(target, after, own);
  } else if (after.kind == Node::Kind::kObject) {
    write_members(target, after, own.put);
  }
  return own;
}

void PartsWriter::write_part(char kind, std::string_view label, const Target& target,
                             const Node& after) {
  too_large_ |= depth_ == Node::kMaxDepth;
  if (too_large_) {
    return;
  }
  const std::size_t outer = name_.size();
  append_step(kind, label, name_);
  ++depth_;
  const Draft own = write_inside(target, after);
  if (target.before != nullptr && target.is_moved) {
    put_child(step::kMove, "", target.stored->find(step::kMove),
              PartPut{.under = own.put.births, .place = target.place}.stored());
  } else if (target.before != nullptr && target.place && target.before->move()) {
    put_child(step::kMove, "", target.stored->find(step::kMove), std::nullopt);
  }
  --depth_;
  name_.resize(outer);
  put_child(kind, label, target.stored,
            own.is_changed ? std::optional(bytes_of(own.put)) : std::nullopt);
}

void PartsWriter::write_members(const Target& target, const Node& after, const PartPut& own) {
  for (const auto& [name, member] : after.members) {
    const PartTree* const stored =
        target.stored != nullptr ? target.stored->find(step::kMember, name) : nullptr;
    const std::optional<Part> before = target.before != nullptr && stored != nullptr
                                           ? Part::under(own.births, *stored)
                                           : std::nullopt;
    // Go spells an empty list as null.
    const bool is_emptied = member.json == "null" && before && stays_empty(name, *before);
    if (!is_emptied) {
      write_part(step::kMember, name,
                 {stored, before && before->kind() == member.kind ? &*before : nullptr, own.births},
                 member);
    }
  }
  if (is_collection_ != nullptr && target.before != nullptr) {
    keep_emptied(*target.stored, after, own);
  }
}

bool PartsWriter::stays_empty(std::string_view name, const Part& before) const {
  const bool is_list = before.kind() == Node::Kind::kList;
  return is_collection_ != nullptr && (is_list || before.kind() == Node::Kind::kObject) &&
         (is_collection_(name) || (is_list && !before.tree().children.empty()));
}

void PartsWriter::keep_emptied(const PartTree& stored, const Node& after, const PartPut& own) {
  for (const auto& [step, child] : stored.children) {
    const std::string_view name = std::string_view(step).substr(1);
    const Node* const member = after.find(name);
    if (step.front() != step::kMember || (member != nullptr && member->json != "null")) {
      continue;
    }
    if (const auto before = Part::under(own.births, child); before && stays_empty(name, *before)) {
      write_part(step::kMember, name, {&child, &*before, own.births}, Node{before->kind()});
    }
  }
}

// A key that two nodes create as a counter has the sum of both, and each increment puts the key's
// own register so as to outlive a delete. A counter inside a value that both create is one setting
// given twice, so there the first total is a base, and one base wins.
void PartsWriter::write_shares(const Target& target, std::int64_t total, Draft& own) {
  const bool counts_all = depth_ == 0 && !is_format_1_;
  PartPut& counter = own.put;
  const Births counted = target.before != nullptr ? counter.births : Births();
  if (target.before != nullptr) {
    counter.base = target.before->put().base;
  } else {
    counter.births = Births(is_format_1_ ? actor_ + time_ : birth_);
    counter.base = depth_ == 0 ? 0 : static_cast<std::uint64_t>(total);
  }
  if (counts_all || counter.births.empty()) {
    counter.births = Births(kEveryBirth);
    own.is_changed = true;
  }

  const std::string own_label = word_bytes(counter.births.front()) + word_bytes(actor_);
  const PartTree none;
  const PartTree& stored = target.stored != nullptr ? *target.stored : none;
  std::optional<Share> own_share;
  ShareSum others(counter.base);
  for (const auto& [step, child] : stored.children) {
    const std::string_view label = std::string_view(step).substr(1);
    const Share share = Share::join(child);
    const bool counts = counts_for(counted, label) || (counts_all && !share.is_format_1);
    if (step.front() != step::kShare || !counts || is_spent(share, child, *document_)) {
      continue;
    }
    if (label == own_label) {
      own_share = share;
    } else {
      others.add(share);
    }
    put_child(step::kShare, label, &child, rewrite_ ? std::optional(share.stored()) : std::nullopt);
  }

  Share share = own_share.value_or(Share{.since = time_});
  ShareSum all = others;
  all.add(share);
  if (all.exact() != total) {
    share = {is_format_1_,   share.since, time_, total - others.exact() + share.taken,
             share.taken_at, share.taken};
    put_child(step::kShare, own_label, stored.find(step::kShare, own_label), share.stored());
  }
}

// Without a value, it keeps what is there.
void PartsWriter::put_child(char kind, std::string_view label, const PartTree* stored,
                            std::optional<std::string_view> value) {
  const std::size_t outer = name_.size();
  append_step(kind, label, name_);
  name_bytes_ += name_.size();
  too_large_ |= name_bytes_ > kMaxNameBytes;
  if (stored != nullptr) {
    kept_.insert(stored);
  }
  if (value) {
    writes_->put(name_, *value);
    put_bytes_ += bytes_to_erase(name_);
  }
  name_.resize(outer);
}

void PartsWriter::erase_unkept(const PartTree& stored) {
  if (!stored.puts.empty() && !kept_.contains(&stored)) {
    writes_->erase(name_);
  }
  const std::size_t outer = name_.size();
  for (const auto& [step, child] : stored.children) {
    append_step(step.front(), std::string_view(step).substr(1), name_);
    erase_unkept(child);
    name_.resize(outer);
  }
}

}  // namespace skerry::kv
