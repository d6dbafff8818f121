#include "crdt/python/convert.h"

#include <algorithm>
#include <cstdint>

namespace skerry::crdt::python {
namespace {

namespace nb = nanobind;

[[noreturn]] void wrong_type(const char* what, const char* wanted, nb::handle given) {
  PyErr_Format(PyExc_TypeError, "%s must be %s, not %s", what, wanted,
               Py_TYPE(given.ptr())->tp_name);
  throw nb::python_error();
}

// For the calls of Python's that return null when they fail.
nb::object made(PyObject* object) {
  if (object == nullptr) {
    throw nb::python_error();
  }
  return nb::steal(object);
}

template <typename... Items>
nb::object tuple_of(const Items&... items) {
  return made(PyTuple_Pack(sizeof...(items), items.ptr()...));
}

nb::object bytes_of(std::string_view bytes) {
  return made(PyBytes_FromStringAndSize(bytes.data(), static_cast<Py_ssize_t>(bytes.size())));
}

nb::object str_of(std::string_view text) {
  return made(PyUnicode_FromStringAndSize(text.data(), static_cast<Py_ssize_t>(text.size())));
}

nb::object int_of(std::uint64_t number) { return made(PyLong_FromUnsignedLongLong(number)); }

std::optional<std::string_view> view_of(nb::handle data) {
  PyObject* const object = data.ptr();
  if (PyBytes_Check(object)) {
    return {{PyBytes_AS_STRING(object), static_cast<std::size_t>(PyBytes_GET_SIZE(object))}};
  }
  if (PyByteArray_Check(object)) {
    return {
        {PyByteArray_AS_STRING(object), static_cast<std::size_t>(PyByteArray_GET_SIZE(object))}};
  }
  if (!PyMemoryView_Check(object)) {
    return std::nullopt;
  }
  // This fails if the view is released or has gaps. The view itself holds on to the memory.
  Py_buffer buffer;
  if (PyObject_GetBuffer(object, &buffer, PyBUF_SIMPLE) != 0) {
    throw nb::python_error();
  }
  const std::string_view view(static_cast<const char*>(buffer.buf),
                              static_cast<std::size_t>(buffer.len));
  PyBuffer_Release(&buffer);
  return view;
}

std::uint64_t read_word(nb::handle number, const char* what) {
  if (!PyLong_Check(number.ptr())) {
    wrong_type(what, "an int", number);
  }
  const std::uint64_t word = PyLong_AsUnsignedLongLong(number.ptr());
  if (PyErr_Occurred() != nullptr) {
    PyErr_Clear();
    PyErr_Format(PyExc_ValueError, "%s must be neither negative nor as much as 2**64", what);
    throw nb::python_error();
  }
  return word;
}

}  // namespace

std::string_view read_bytes(nb::handle data, const char* what) {
  if (const std::optional<std::string_view> view = view_of(data)) {
    return *view;
  }
  wrong_type(what, "bytes", data);
}

std::string_view read_text(nb::handle text, const char* what) {
  if (PyUnicode_Check(text.ptr())) {
    Py_ssize_t size = 0;
    const char* const utf8 = PyUnicode_AsUTF8AndSize(text.ptr(), &size);
    if (utf8 == nullptr) {
      throw nb::python_error();
    }
    return {utf8, static_cast<std::size_t>(size)};
  }
  if (const std::optional<std::string_view> view = view_of(text)) {
    return *view;
  }
  wrong_type(what, "bytes or str", text);
}

KeyRange read_range(nb::handle prefix, nb::handle begin, nb::handle end) {
  KeyRange range = KeyRange::prefixed(read_text(prefix, "prefix"));
  range.begin = std::max(range.begin, std::string(read_text(begin, "begin")));
  if (!end.is_none()) {
    const std::string given(read_text(end, "end"));
    range.end = std::min(given, range.end.value_or(given));
  }
  return range;
}

std::optional<ActorId> read_actor(nb::handle actor) {
  return actor.is_none() ? std::nullopt : std::optional(ActorId{read_word(actor, "an actor")});
}

ChangeId read_id(nb::handle id) {
  if (!PyTuple_Check(id.ptr()) || PyTuple_GET_SIZE(id.ptr()) != 3) {
    wrong_type("the name of a change", "a ChangeId", id);
  }
  const auto field = [&](Py_ssize_t index) { return PyTuple_GET_ITEM(id.ptr(), index); };
  const std::optional<Hash> hash = Hash::from_bytes(read_bytes(field(0), "a hash"));
  if (!hash) {
    throw nb::value_error("a hash must be 32 bytes");
  }
  return {*hash, {read_word(field(1), "a time"), ActorId{read_word(field(2), "an actor")}}};
}

Heads read_heads(const nb::tuple& heads) {
  Heads read;
  for (const nb::handle head : heads) {
    read.push_back(read_id(head));
  }
  return read;
}

std::optional<Heads> read_heads(const std::optional<nb::tuple>& heads) {
  return heads ? std::optional(read_heads(*heads)) : std::nullopt;
}

nb::object to_python(const std::string& bytes) { return bytes_of(bytes); }

nb::object to_python(const ChangeId& id) {
  return tuple_of(bytes_of(id.hash.view()), int_of(id.stamp.time),
                  int_of(static_cast<std::uint64_t>(id.stamp.actor)));
}

nb::object to_python(const Value& value) {
  return tuple_of(bytes_of(value.bytes), to_python(value.change));
}

nb::object to_python(const Difference& difference) {
  return tuple_of(bytes_of(difference.key), to_python(difference.before),
                  to_python(difference.after));
}

nb::object to_python(const std::pair<std::string, std::string>& item) {
  return tuple_of(bytes_of(item.first), bytes_of(item.second));
}

nb::object to_python(const std::pair<std::string_view, std::size_t>& column) {
  return tuple_of(str_of(column.first), int_of(column.second));
}

nb::object to_python(const std::pair<std::string_view, std::chrono::nanoseconds>& stage) {
  const std::chrono::duration<double> seconds = stage.second;
  return tuple_of(str_of(stage.first), made(PyFloat_FromDouble(seconds.count())));
}

const char* code_of(Fault fault) {
  switch (fault) {
    case Fault::kTooLarge:
      return "tooLarge";
    case Fault::kDamaged:
      return "damaged";
    case Fault::kTooNew:
      return "tooNew";
    default:  // The rest are of disks and networks, which the engine has none of.
      return "invalid";
  }
}

}  // namespace skerry::crdt::python
