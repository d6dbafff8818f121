#include "rpc/cli/commands/write_output.h"

#include <spdlog/fmt/chrono.h>
#include <spdlog/fmt/fmt.h>

#include <cstdint>

#include "net/io/printable.h"
#include "rpc/cli/common/output.h"

namespace skerry::cli {

using net::printable;

std::string text_of_time(std::chrono::sys_time<std::chrono::milliseconds> time) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  return fmt::format("{:%Y-%m-%dT%H:%M:%S}.{:03}Z", fmt::gmtime(seconds.time_since_epoch().count()),
                     (time - seconds).count());
}

std::string actor_of(const crdt::ChangeId& change) {
  return fmt::format("{:016x}", static_cast<std::uint64_t>(change.stamp.actor));
}

std::string text_of_author(const kv::Author& author, const crdt::ChangeId& change) {
  return fmt::format("({}{})",
                     author.node.empty() ? actor_of(change).substr(0, 4) : printable(author.node),
                     author.time ? " " + text_of_time(*author.time) : "");
}

void set_author(boost::json::object& object, const kv::Author& author) {
  set_bytes(object, "node", author.node);
  object["wall_time"] = author.time ? boost::json::value(text_of_time(*author.time)) : nullptr;
}

void set_value(boost::json::object& object, const std::string& name,
               const std::optional<std::string>& value) {
  if (value) {
    set_bytes(object, name, *value);
  } else {
    object[name] = nullptr;
  }
}

boost::json::object json_of_write(const kv::Write& write) {
  boost::json::object object{{"change", write.change.hash.hex()}, {"wins", write.wins}};
  set_bytes(object, "key", write.key);
  if (!write.path.empty()) {
    set_bytes(object, "path", write.path);
  }
  set_value(object, "value", write.value);
  set_author(object, write.author);
  return object;
}

std::string text_of_value(const std::optional<std::string>& value) {
  return value ? "= " + printable(*value) : "deleted";
}

std::string text_of_write(const kv::Write& write, ShortNames& names) {
  return fmt::format("{} {} {}{} {}", names.of(write.change.hash),
                     text_of_author(write.author, write.change), printable(write.key),
                     write.path.empty() ? "" : " " + printable(write.path),
                     text_of_value(write.value));
}

}  // namespace skerry::cli
