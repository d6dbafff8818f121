#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/document.h"
#include "kv/format/content.h"
#include "kv/typed/value_type.h"

namespace skerry::kv {

// A typed value as it lies in registers: one for each scalar, container and counter, named by its
// path, and one for each actor's share of a counter. See docs/formats.md.

// The first byte of each step of a path.
namespace step {
inline constexpr char kMember = 'f';
inline constexpr char kItem = 'i';
inline constexpr char kShare = 's';
}  // namespace step

std::string path_step(char kind, std::string_view label);
// As people read it: /spec/ports/[]/name.
std::string describe_path(std::string_view path);

struct Part {
  struct Share {
    std::string stored() const;

    std::uint64_t time = 0;  // Of two puts of one share, the later counts.
    std::uint64_t total = 0;
  };

  static Part read(std::string_view stored);
  // What its own register holds.
  std::string stored() const;
  Node value() const;
  std::uint64_t total() const;

  Node::Kind kind = Node::Kind::kScalar;
  std::string json{};
  std::map<std::string, Part> children{};  // By name, or by position.

  // A counter is its base and the shares that were added under one of its births. Each creation is
  // a birth, so a share that outlives the counter's deletion does not count for the next.
  std::uint64_t base = 0;
  std::vector<std::uint64_t> births{};
  std::map<std::string, Share> shares{};  // By birth and actor.
};

// What the registers of all the parts inside `root` hold, by path.
std::map<std::string, std::string> stored_parts(const Part& root);

// Parts whose container is gone or of another kind are left out. `roots` are the outermost parts in
// the live puts of the key's own register, winner first.
Part read_parts(const crdt::Snapshot& snapshot, std::string_view key,
                const std::vector<std::string>& roots);

}  // namespace skerry::kv
