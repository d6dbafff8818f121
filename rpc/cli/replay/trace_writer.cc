#include "rpc/cli/replay/trace_writer.h"

#include <spdlog/fmt/fmt.h>

#include <chrono>
#include <string>
#include <string_view>

#include "kv/typed/json_text.h"

namespace skerry::cli {
namespace {

void add_key(std::string_view key, std::string& list) {
  list += list.empty() ? "" : ",";
  kv::append_json_string(key, list);
}

void add_put(std::string_view key, std::string_view value, std::string& list) {
  add_key(key, list);
  list += ':';
  kv::append_json_string(value, list);
}

}  // namespace

void write_changes(const Plan& plan, NewFile& file) {
  for (const Plan::Step& step : plan.steps()) {
    std::string puts;
    std::string deletes;
    for (const auto& [key, value] : step.line->writes) {
      if (value) {
        add_put(key, *value, puts);
      } else {
        add_key(key, deletes);
      }
    }
    const std::chrono::duration<double> time = step.line->time.time_since_epoch();
    file.write(fmt::format(R"({{"parents":[{}],"writer":{},"time":{},"put":{{{}}},"delete":[{}]}})"
                           "\n",
                           fmt::join(step.parents, ","), step.actor, time.count(), puts, deletes));
  }
  file.commit();
}

void write_values(const crdt::Document& document, NewFile& file) {
  std::string puts;
  document.scan({}, [&](std::string_view key, std::string_view value) {
    add_put(key, value, puts);
    return true;
  });
  file.write(R"({"put":{)" + puts + "}}\n");
  file.commit();
}

}  // namespace skerry::cli
