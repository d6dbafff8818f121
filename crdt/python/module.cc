// skerry_crdt._engine, which the package's classes wrap. _engine.pyi gives its types.
//
// A call holds the interpreter's lock throughout and runs no Python code. So no other thread,
// finalizer or signal handler can see a document in the midst of one.

#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <optional>

#include "crdt/python/convert.h"
#include "crdt/python/handles.h"
#include "crdt/python/timer.h"

namespace skerry::crdt::python {
namespace {

namespace nb = nanobind;

using OptionalHeads = std::optional<nb::tuple>;

// Up to Python 3.11, making a tuple may start the garbage collector, which runs finalizers.
class CollectorPause {
 public:
  CollectorPause() = default;
  CollectorPause(const CollectorPause&) = delete;
  CollectorPause& operator=(const CollectorPause&) = delete;
  ~CollectorPause() {
    if (was_enabled_) {
      PyGC_Enable();
    }
  }

 private:
  bool was_enabled_ = PyGC_Disable() != 0;
};

constexpr nb::call_guard<CollectorPause> kPaused;
// An argument that None reaches too, to be taken or refused in our own words.
constexpr auto kAny = nb::arg().none();

template <typename Source>
void bind_reads(nb::class_<Source>& type) {
  type.def(
      "get",
      [](const Source& self, nb::handle key) {
        return to_python(self.get(read_text(key, "a key")));
      },
      kAny, kPaused);
  type.def(
      "get_all",
      [](const Source& self, nb::handle key) {
        return to_list(self.get_all(read_text(key, "a key")));
      },
      kAny, kPaused);
  type.def(
      "scan",
      [](const Source& self, nb::handle prefix, nb::handle begin, nb::handle end) {
        return to_list(self.scan(read_range(prefix, begin, end)));
      },
      kAny, kAny, kAny, kPaused);
}

void bind_document(nb::module_& module) {
  using Self = DocumentHandle;
  nb::class_<Self> type(module, "Document", nb::is_final());
  module.def("create", [](nb::handle actor) { return Self(read_actor(actor)); }, kAny, kPaused);
  module.def(
      "load",
      [](nb::handle saved, nb::handle actor) {
        return Self::load(read_bytes(saved, "a saved document"), read_actor(actor));
      },
      kAny, kAny, kPaused);
  module.def(
      "open_saved",
      [](nb::handle saved, nb::handle actor) {
        return Self::open_saved(read_bytes(saved, "a saved document"), read_actor(actor));
      },
      kAny, kAny, kPaused);
  bind_reads(type);
  type.def(
      "fork",
      [](const Self& self, const OptionalHeads& at, nb::handle actor) {
        return self.fork(read_heads(at), read_actor(actor));
      },
      kAny, kAny, kPaused);
  type.def("actor", [](const Self& self) { return static_cast<std::uint64_t>(self.actor()); });
  type.def("heads", [](const Self& self) { return to_list(self.heads()); }, kPaused);
  type.def(
      "diff",
      [](const Self& self, const nb::tuple& from, const nb::tuple& to) {
        return to_list(self.diff(read_heads(from), read_heads(to)));
      },
      kPaused);
  type.def(
      "change", [](const Self& self, nb::handle id) { return to_python(self.change(read_id(id))); },
      kAny, kPaused);
  type.def("save", [](const Self& self) { return to_python(self.save()); }, kPaused);
  type.def("column_bytes", [](const Self& self) { return to_list(self.column_bytes()); }, kPaused);
  type.def(
      "apply",
      [](Self& self, nb::handle change) {
        constexpr std::array kArrivals{"applied", "known", "waiting"};
        return kArrivals[static_cast<std::size_t>(self.apply(read_bytes(change, "a change")))];
      },
      kAny, kPaused);
  type.def("merge", &Self::merge);
  type.def("compact", &Self::compact);
}

void bind_snapshot(nb::module_& module) {
  nb::class_<SnapshotHandle> type(module, "Snapshot", nb::is_final());
  module.def(
      "snapshot",
      [](const DocumentHandle& document, const nb::tuple& heads) {
        return SnapshotHandle(document, read_heads(heads));
      },
      kPaused);
  bind_reads(type);
}

void bind_transaction(nb::module_& module) {
  using Self = TransactionHandle;
  nb::class_<Self> type(module, "Transaction", nb::is_final());
  module.def(
      "begin",
      [](const DocumentHandle& document, const OptionalHeads& at, nb::handle actor) {
        return new Self(document, read_heads(at), read_actor(actor));
      },
      nb::arg(), kAny, kAny, nb::rv_policy::take_ownership, kPaused);
  type.def("is_open", &Self::is_open);
  type.def(
      "put",
      [](Self& self, nb::handle key, nb::handle value) {
        self.write(read_text(key, "a key"), read_text(value, "a value"));
      },
      kAny, kAny, kPaused);
  type.def(
      "delete",
      [](Self& self, nb::handle key) { self.write(read_text(key, "a key"), std::nullopt); }, kAny,
      kPaused);
  type.def(
      "get",
      [](Self& self, nb::handle key) { return to_python(self.get(read_text(key, "a key"))); }, kAny,
      kPaused);
  type.def(
      "commit",
      [](Self& self, std::int64_t unix_millis) {
        return to_python(self.commit(WallMillis(std::chrono::milliseconds(unix_millis))));
      },
      kPaused);
  type.def("rollback", &Self::rollback);
}

void bind_session(nb::module_& module) {
  using Self = SessionHandle;
  nb::class_<Self> type(module, "Session", nb::is_final());
  module.def("session", [](const DocumentHandle& document) { return Self(document); });
  type.def("start_round", &Self::start_round);
  type.def("poll", [](Self& self) { return to_python(self.poll()); }, kPaused);
  type.def(
      "receive",
      [](Self& self, nb::handle message) { self.receive(read_bytes(message, "a message")); }, kAny,
      kPaused);
  type.def("peer_heads", [](const Self& self) { return to_list(self.peer_heads()); }, kPaused);
}

void bind_timer(nb::module_& module) {
  nb::class_<Timer> type(module, "Timer", nb::is_final());
  module.def("timer", [] { return new Timer(); }, nb::rv_policy::take_ownership);
  type.def("start", &Timer::start);
  type.def("stop", &Timer::stop);
  type.def("times", [](const Timer& self) { return to_list(self.stages().times()); }, kPaused);
}

void raise_error(const std::exception_ptr& thrown, void* error_class) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Error& error) {
    const CollectorPause pause;
    if (PyObject* const arguments =
            Py_BuildValue("(ss)", code_of(error.fault), error.message.c_str())) {
      PyErr_SetObject(static_cast<PyObject*>(error_class), arguments);
      Py_DECREF(arguments);
    }
  }
}

}  // namespace

NB_MODULE(_engine, module) {
  // What a daemon thread holds at exit is never freed, and that is no fault to report.
  nb::set_leak_warnings(false);
  nb::object error_class = nb::module_::import_("skerry_crdt._records").attr("Error");
  nb::register_exception_translator(raise_error, error_class.release().ptr());
  bind_document(module);
  bind_snapshot(module);
  bind_transaction(module);
  bind_session(module);
  bind_timer(module);
}

}  // namespace skerry::crdt::python
