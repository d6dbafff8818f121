#pragma once

// The program's commands. main.cc parses the command line into these; each returns an exit code.

#include <cstdint>
#include <optional>
#include <string>

#include "net/loop.h"

namespace skerry::cli {

enum class Exit : std::uint8_t {
  kOk = 0,
  kNotFound = 1,
  kUsage = 2,
  kUnreachable = 3,
  kFailed = 4,
};

// Prints the message to standard error and returns `code`.
Exit fail(Exit code, const std::string& message);

struct ClientFlags {
  std::string endpoint = "http://127.0.0.1:2379";
  net::Duration timeout{10'000};
  bool json = false;
};

// A key, or with one of the others a range.
struct KeyFlags {
  std::string key;
  std::optional<std::string> end;
  bool prefix = false;
  bool from_key = false;
};

struct PutFlags {
  std::string key;
  std::optional<std::string> value;
};

struct GetFlags {
  KeyFlags keys;
  std::int64_t limit = 0;
  std::int64_t revision = 0;
  bool keys_only = false;
  bool count_only = false;
  bool value_only = false;
};

struct WatchFlags {
  KeyFlags keys;
  std::int64_t revision = 0;
  bool previous = false;
  std::uint64_t events = 0;
};

Exit put(const ClientFlags& client, const PutFlags& flags);
Exit get(const ClientFlags& client, const GetFlags& flags);
Exit del(const ClientFlags& client, const KeyFlags& flags);
Exit watch(const ClientFlags& client, const WatchFlags& flags);
Exit status(const ClientFlags& client);
Exit demo();

}  // namespace skerry::cli
