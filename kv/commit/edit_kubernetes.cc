// How an edit puts a value of the type kubernetes.
//
// The key lives as a delete-wins key does: only its creation puts the mark, and each later put of
// its own register is void without that. So a delete wins even where an object has become
// protobuf, or has a new lease.

#include <optional>
#include <string>

#include "kv/commit/edit.h"
#include "kv/kubernetes/fields.h"
#include "kv/kubernetes/shape.h"
#include "kv/typed/parts_writer.h"

namespace skerry::kv {
namespace {

// The births in the key's mark that `put` lives by. None if it is of another type. `root` is its
// outermost part, if it is an object.
Births life_of(const Content& put, std::string_view root, const crdt::Document& document,
               std::string_view key) {
  if (!put.births.empty()) {
    return births_in_mark(put.births);
  }
  if (put.is_marked) {
    return marked_births(document.present(), key);
  }
  return root.empty() ? Births() : PartPut::read(root).births;
}

}  // namespace

Verdict Edit::put_kubernetes(std::string_view key, std::string_view value, LeaseId lease) {
  const std::optional<kubernetes::Shape> shape =
      replica_->format() >= Format::kSecond ? kubernetes::Shape::of(key, value) : std::nullopt;
  if (!shape) {
    put_delete_wins(key, value, lease);
    return {};
  }

  const crdt::Document& document = replica_->document();
  const KeyReader& reader = replica_->revisions().reader();
  const std::string type = reader.types().kubernetes().name();
  const PartTree stored = PartTree::load(document.present(), parts_prefix(key));
  std::string old_root;
  Births life;
  bool keeps_root = false;
  if (const std::optional<KeyReader::Winner> old = stored_winner(key)) {
    const Content& was = old->write.content;
    old_root = was.type == type ? was.value : "";
    life = life_of(was, old_root, document, key);
    // A rival must go, since this put overwrites its parts.
    keeps_root =
        was.lease == lease && document.registers().losers(reader.find(key).value_or(0)).empty();
  }
  const Part before(stored, PartPut::read(old_root));

  put_edit_note(key);
  PartsWriter parts(document, writes_, key, replica_->format());
  const Outcome<std::optional<PartPut>> written =
      parts.write_exact(stored, old_root.empty() ? nullptr : &before, shape->tree,
                        {value, shape->identity, life.empty(), kubernetes::is_collection});
  if (!written) {
    return written.error();
  }
  const std::optional<PartPut>& new_root = *written;
  const std::string root = new_root ? new_root->stored() : old_root;
  const std::string mark = life.empty() ? "" : stored_mark(life);
  const Content content{.value = root,
                        .lease = lease,
                        .type = type,
                        .schema = 1,
                        .outlives_deletes = true,
                        .births = mark};
  model_->put(writes_, {key, lease, keeps_root && !new_root ? nullptr : &content,
                        [value] { return std::string(value); }});
  return count_parts(parts.put_bytes());
}

// All but the mark, and the register that says that there is one.
void Edit::drop_object_parts(std::string_view key) {
  const std::string prefix = parts_prefix(key);
  const std::string mark = mark_register(key);
  replica_->document().scan(KeyRange::prefixed(prefix),
                            [&](std::string_view name, std::string_view) {
                              if (name != prefix && name != mark) {
                                registers().erase(name);
                              }
                              return true;
                            });
}

}  // namespace skerry::kv
