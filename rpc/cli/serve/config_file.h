#pragma once

#include <string>
#include <vector>

namespace skerry::cli {

// What a line of the config file, or a variable, says of one flag.
struct Setting {
  std::string flag;      // Without dashes. There may be no such flag.
  std::string value;     // Empty if none is given. A sequence is joined with commas.
  std::string origin;    // For messages: the file and line, or the variable.
  bool is_many = false;  // It was a sequence of several items.
};

// Reads etcd's YAML, and names the keys of its blocks as the flags that they stand for. No flag has
// a value twice. Throws Failed.
std::vector<Setting> read_config_file(const std::string& path);

}  // namespace skerry::cli
