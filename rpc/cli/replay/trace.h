#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "crdt/change/hybrid_time.h"

namespace skerry::cli {

// A history as JSON Lines. docs/experiments.md has the format.
struct Trace {
  struct Write {
    std::string key;
    std::optional<std::string> value;  // None for a delete.
  };
  struct Line {
    std::size_t number = 0;            // In the file, from 1.
    std::vector<std::size_t> parents;  // Earlier places in `lines`.
    std::size_t writer = 0;            // Counted as they first appear.
    crdt::WallMillis time{};
    std::vector<Write> writes;
  };

  // Throws Failed, and names the line that is bad. The file may be compressed.
  static Trace read(const std::string& path);

  std::string name;  // Fit to print.
  std::vector<Line> lines;
  std::size_t writers = 0;
};

}  // namespace skerry::cli
