#pragma once

// Between Python's values and the engine's. Nothing here runs Python code.

#include <nanobind/nanobind.h>

#include <chrono>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/document.h"

namespace skerry::crdt::python {

// These raise TypeError or ValueError. `what` names the argument.

// Borrows from `data`, which is bytes, a bytearray or a memoryview.
std::string_view read_bytes(nanobind::handle data, const char* what);
// The same, or a str as UTF-8.
std::string_view read_text(nanobind::handle text, const char* what);
// The keys that start with `prefix` and lie from `begin` up to `end`, which may be None.
KeyRange read_range(nanobind::handle prefix, nanobind::handle begin, nanobind::handle end);
std::optional<ActorId> read_actor(nanobind::handle actor);
ChangeId read_id(nanobind::handle id);
Heads read_heads(const nanobind::tuple& heads);
std::optional<Heads> read_heads(const std::optional<nanobind::tuple>& heads);

nanobind::object to_python(const std::string& bytes);
nanobind::object to_python(const ChangeId& id);
nanobind::object to_python(const Value& value);
nanobind::object to_python(const Difference& difference);
nanobind::object to_python(const std::pair<std::string, std::string>& item);
nanobind::object to_python(const std::pair<std::string_view, std::size_t>& column);
nanobind::object to_python(const std::pair<std::string_view, std::chrono::nanoseconds>& stage);

template <typename T>
nanobind::object to_python(const std::optional<T>& value) {
  return value ? to_python(*value) : nanobind::none();
}

template <typename Range>
nanobind::list to_list(const Range& items) {
  nanobind::list list;
  for (const auto& item : items) {
    list.append(to_python(item));
  }
  return list;
}

// The client's names, where it has the same faults.
const char* code_of(Fault fault);

}  // namespace skerry::crdt::python
