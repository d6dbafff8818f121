#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/document.h"

namespace skerry::kv {

// What a change or a state is about to do to some of a document's registers.
class MergePreview {
 public:
  struct Writes {
    std::vector<std::string> puts;  // That are new here.
    crdt::Stamps removed;
  };
  using Filter = std::function<bool(std::string_view name)>;

  // The document, and a state, must outlive it.
  MergePreview(const crdt::Document& document, const crdt::Change& change, const Filter& matters);
  MergePreview(const crdt::Document& document, const crdt::StateDiff& diff, const Filter& matters);

  // The sender's version, if it is a state.
  const crdt::Version* state() const { return state_; }
  const std::map<std::string, Writes, std::less<>>& registers() const { return registers_; }
  // Empty if the merge does not write the register.
  const Writes& to(std::string_view name) const;
  bool removes(std::string_view name, crdt::Stamp put) const;
  // Whether the register will have a put, were the merge made now.
  bool leaves_live(std::string_view name) const;

 private:
  const crdt::Document* document_;
  const crdt::Version* state_ = nullptr;
  std::map<std::string, Writes, std::less<>> registers_;
};

inline bool has_seen(const crdt::Document& document, crdt::Stamp change) {
  return document.graph().tip(change.actor).time >= change.time;
}

}  // namespace skerry::kv
