#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <utility>

#include "crdt/opened_document.h"
#include "crdt/python/timer.h"

namespace skerry::crdt::python {

// A document with what its handles must know of it. They reach it only through read() and write(),
// which throw an Error if it is in no state for that.
class SharedDocument final : private Observer {
 public:
  // `make` turns options into a document, or an opened one.
  template <typename Make>
  SharedDocument(std::optional<ActorId> actor, const Make& make)
      : document_(Timer::measure([&] { return make(options(actor)); })) {}
  SharedDocument(const SharedDocument&) = delete;
  SharedDocument& operator=(const SharedDocument&) = delete;

  template <typename Work>
  auto read(const Work& work) {
    load_history();
    return read_present(work);
  }

  // `work` returns its failures. What it throws is a want of memory, which the engine does not
  // undo.
  template <typename Work>
  auto write(const Work& work) {
    load_history();
    return write_present(work);
  }

  // The same for work that needs no history.
  template <typename Work>
  auto read_present(const Work& work) const {
    require_whole();
    return Timer::measure([&] { return work(std::as_const(document_.as_it_is())); });
  }

  template <typename Work>
  auto write_present(const Work& work) {
    require_whole();
    try {
      return Timer::measure([&] { return work(document_.as_it_is()); });
    } catch (...) {
      is_whole_ = false;
      throw;
    }
  }

  void require_no_transaction() const {
    if (has_transaction) {
      throw Error{Fault::kInvalid, "a transaction is open: commit it or roll it back first"};
    }
  }

  bool has_transaction = false;
  WallMillis now{};  // What the document's clock says. Zero keeps pure Lamport time.
  Status refusal;    // The first since this was last cleared.

 private:
  DocumentOptions options(std::optional<ActorId> actor) {
    if (actor == ActorId{0}) {
      throw Error{Fault::kInvalid, "actor 0 belongs to the first change"};
    }
    return {.actor = actor ? *actor : random_actor(), .observer = this, .clock = [this] {
              return now;
            }};
  }

  void load_history() {
    require_whole();
    if (const Result<Document*> whole = Timer::measure([&] { return document_.whole(); }); !whole) {
      throw Error(whole.error());
    }
  }

  void require_whole() const {
    if (!is_whole_) {
      throw Error{Fault::kDamaged, "memory ran out in the midst of a change to this document"};
    }
  }

  void on_change(std::string_view /*bytes*/, std::span<const Effect> /*effects*/) override {}
  void on_refused(const Hash& /*change*/, const Error& why) override {
    if (refusal) {
      refusal = why;
    }
  }

  bool is_whole_ = true;
  OpenedDocument document_;
};

}  // namespace skerry::crdt::python
