#include "tests/support/process.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <stdexcept>
#include <thread>

namespace skerry::test {
namespace {

pid_t spawn(const Arguments& command, const std::array<std::string, 3>& streams) {
  std::vector<char*> arguments;
  for (const std::string& argument : command) {
    arguments.push_back(const_cast<char*>(argument.c_str()));
  }
  arguments.push_back(nullptr);
  const pid_t id = ::fork();
  if (id < 0) {
    throw std::runtime_error("cannot fork");
  }
  if (id == 0) {
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    int number = 0;
    for (const std::string& path : streams) {
      ::dup2(::open(path.c_str(), O_RDWR | O_CLOEXEC), number++);
    }
    ::execvp(arguments[0], arguments.data());
    std::perror(arguments[0]);
    ::_exit(127);
  }
  return id;
}

}  // namespace

bool eventually(const std::function<bool()>& holds) {
  using namespace std::chrono_literals;
  const auto deadline = std::chrono::steady_clock::now() + 120s;
  for (auto pause = 1ms; !holds(); pause = std::min(2 * pause, 20ms)) {
    if (std::chrono::steady_clock::now() > deadline) {
      return false;
    }
    std::this_thread::sleep_for(pause);
  }
  return true;
}

Process::Process(const Arguments& command, const std::string& input)
    : id_(spawn(command,
                {files_.write("in", input), files_.write("out", ""), files_.write("err", "")})) {}

Process::~Process() {
  if (running()) {
    signal(SIGKILL);
    ::waitpid(id_, nullptr, 0);
  }
}

void Process::signal(int number) const {
  if (!code_) {
    ::kill(id_, number);
  }
}

bool Process::running() {
  if (int status = 0; !code_ && ::waitpid(id_, &status, WNOHANG) == id_) {
    code_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return !code_;
}

int Process::wait() {
  eventually([this] { return !running(); });
  if (!code_) {
    throw std::runtime_error("a process did not end:\n" + err());
  }
  return *code_;
}

bool Process::says(const std::string& words) const {
  return eventually([&] { return (out() + err()).find(words) != std::string::npos; });
}

Finished run(const Arguments& command, const std::string& input) {
  Process process(command, input);
  const int code = process.wait();
  return {code, process.out(), process.err()};
}

std::string output_of(const Arguments& command, const std::string& input) {
  const Finished finished = run(command, input);
  if (finished.code != 0) {
    throw std::runtime_error(command[0] + " exited with " + std::to_string(finished.code) + ":\n" +
                             finished.out + finished.err);
  }
  return finished.out;
}

}  // namespace skerry::test
