#pragma once

// How commands print a write of a key, and who made it.

#include <boost/json/object.hpp>
#include <chrono>
#include <optional>
#include <string>

#include "kv/api/records.h"
#include "rpc/cli/common/short_names.h"

namespace skerry::cli {

std::string actor_of(const crdt::ChangeId& change);
// As in 2026-03-01T09:30:00.250Z.
std::string text_of_time(std::chrono::sys_time<std::chrono::milliseconds> time);
// A change that does not name its node is told from others by its actor.
std::string text_of_author(const kv::Author& author, const crdt::ChangeId& change);
void set_author(boost::json::object& object, const kv::Author& author);

// A value that is not there is a delete.
std::string text_of_value(const std::optional<std::string>& value);
void set_value(boost::json::object& object, const std::string& name,
               const std::optional<std::string>& value);

std::string text_of_write(const kv::Write& write, ShortNames& names);
boost::json::object json_of_write(const kv::Write& write);

}  // namespace skerry::cli
