#pragma once

#include <sys/types.h>

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "tests/support/scratch.h"

namespace skerry::test {

using Arguments = std::vector<std::string>;

inline Arguments operator+(Arguments first, const Arguments& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

// Whether `holds` turns true within a deadline that only a broken program reaches.
bool eventually(const std::function<bool()>& holds);

// A child process. It is killed when this is destroyed, or if the test dies first.
class Process {
 public:
  explicit Process(const Arguments& command, const std::string& input = "");
  ~Process();

  pid_t id() const { return id_; }
  void signal(int number) const;
  bool running();
  // The exit code, or 128 plus the signal. Throws if the process does not end.
  int wait();

  std::string out() const { return read_file(files_.path("out")); }
  std::string err() const { return read_file(files_.path("err")); }
  // Whether `words` come to be on its standard output or error.
  bool says(const std::string& words) const;

 private:
  Scratch files_;
  pid_t id_;
  std::optional<int> code_;
};

struct Finished {
  int code;
  std::string out;
  std::string err;
};

Finished run(const Arguments& command, const std::string& input = "");
// Its standard output. Throws unless it succeeds.
std::string output_of(const Arguments& command, const std::string& input = "");

}  // namespace skerry::test
