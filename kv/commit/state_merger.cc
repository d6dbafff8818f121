#include "kv/commit/state_merger.h"

#include <optional>
#include <tuple>
#include <utility>

#include "kv/format/lease_registers.h"

namespace skerry::kv {
namespace {

constexpr std::size_t kRestChunkBytes = std::size_t{256} << 10;

}  // namespace

StateMerger::StateMerger(crdt::Document& document, Model& model, crdt::StateDiff diff)
    : document_(&document),
      revisions_(&model.revisions()),
      model_(model.merges_ahead()),
      diff_(std::move(diff)) {
  document.open_state_merge();
  if (model_ != nullptr) {
    model_->begin_ahead();
  }
}

bool StateMerger::work(std::size_t puts, const std::function<void(std::string_view)>& save) {
  if (chunks_done_ == diff_.chunks.size()) {
    return model_ == nullptr || model_->work_ahead(puts);
  }
  std::string& chunk = diff_.chunks[chunks_done_];
  if (puts_done_ == 0) {
    save(chunk);
  }
  if (model_ == nullptr) {
    rest_.push_back(std::move(diff_.chunks[chunks_done_++]));
    return false;
  }
  std::size_t count = 0;
  // The document has made the chunks.
  std::ignore = crdt::read_state_chunk(chunk, [&](const crdt::Put& put) {
    if (count++ >= puts_done_ && count <= puts_done_ + puts) {
      take(put);
    }
    return Status();
  });
  puts_done_ += puts;
  if (puts_done_ >= count) {
    chunk = std::string();
    ++chunks_done_;
    puts_done_ = 0;
  }
  return false;
}

// The keeper of a lease undoes its expiry, and decides how from the part of the merge that is still
// to come. What an expiry leaves is named before all keys.
bool StateMerger::may_go_ahead(std::string_view name) const {
  if (tag_of(name) != tag::kKey && tag_of(name) != tag::kPart) {
    return false;
  }
  const std::string_view key = key_owning(name);
  if (KeyNames::is_local(key) || released_.contains(key)) {
    return false;
  }
  const Event* const event = revisions_->find(key, revisions_->latest());
  return event == nullptr || !event->leased || expired_.empty() ||
         !expired_.contains(revisions_->read(*event, {.value = false}).lease);
}

void StateMerger::take(const crdt::Put& put) {
  if (tag_of(put.key) == tag::kExpired && put.value) {
    expired_.insert(lease_named_by(put.key).value_or(0));
  }
  if (!may_go_ahead(put.key)) {
    rest_chunk_.add(put);
    close_rest_chunk(kRestChunkBytes);
  } else if (const std::optional<crdt::Observer::Effect> effect = document_->merge_put(put)) {
    model_->add_ahead(*effect, put.value.has_value());
    if (document_->registers().losers(effect->key).empty()) {
      contested_.erase(effect->key);
    } else {
      contested_.insert(effect->key);
    }
  }
}

void StateMerger::release(std::string_view key) {
  if (model_ == nullptr || !released_.emplace(key).second) {
    return;
  }
  const crdt::Registers& registers = document_->registers();
  std::vector<crdt::KeyId> own;
  registers.scan(KeyRange::prefixed(parts_prefix(key)), [&](crdt::KeyId part) {
    own.push_back(part);
    return true;
  });
  const std::optional<crdt::KeyId> number = revisions_->reader().find(key);
  const bool was_live = number && registers[*number].live();
  if (number) {
    own.push_back(*number);
  }
  for (const crdt::KeyId any : own) {
    if (document_->is_of_last_state_merge(registers[any].newest())) {
      document_->take_back(any, rest_chunk_);
      close_rest_chunk(kRestChunkBytes);
    }
  }
  model_->take_back(key, was_live);
}

void StateMerger::close_rest_chunk(std::size_t least_bytes) {
  if (rest_chunk_.fill_bytes() >= least_bytes) {
    rest_.push_back(std::exchange(rest_chunk_, {}).finish());
  }
}

crdt::StateDiff StateMerger::take_rest() {
  close_rest_chunk(1);
  return {std::move(diff_.version), std::move(rest_)};
}

}  // namespace skerry::kv
