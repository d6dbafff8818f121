#pragma once

#include <span>

#include "kv/kubernetes/fields.h"

namespace skerry::kv::kubernetes {

// One of the apiserver's rules that two valid edits can break between them, as when each site makes
// another owner the controller. It may be asked of any JSON object, and holds for those that it is
// not about.
struct Rule {
  bool (*holds)(const Node& object);
  // To mend it, as few of these as will do are taken from one side, from the first on.
  Names members;
};

std::span<const Rule> rules();

}  // namespace skerry::kv::kubernetes
