#include <chrono>
#include <optional>
#include <string>

#include "rpc/capnp/encoding/encoding.h"

namespace skerry::rpc::native {
namespace {

using net::data_of;
using net::length_of;

std::optional<std::string> if_present(bool present, capnp::Data::Reader data) {
  return present ? std::optional(string_of(data)) : std::nullopt;
}

void write_author(const kv::Author& author, api::Author::Builder out) {
  out.setNode(author.node);
  out.setUnixMillis(author.time ? author.time->time_since_epoch().count() : 0);
}

kv::Author read_author(api::Author::Reader in) {
  kv::Author author{in.getNode()};
  if (in.getUnixMillis() != 0) {
    author.time.emplace(std::chrono::milliseconds(in.getUnixMillis()));
  }
  return author;
}

void write_change_op(const kv::Op& op, api::Change::Op::Builder out) {
  out.setKind(op.kind);
  out.setKey(data_of(op.key));
  out.setPath(data_of(op.path));
  if (op.value) {
    out.setValue(data_of(*op.value));
  }
}

kv::Op read_change_op(api::Change::Op::Reader in) {
  return {in.getKind(), string_of(in.getKey()), string_of(in.getPath()),
          if_present(in.hasValue(), in.getValue())};
}

}  // namespace

void write(const kv::Lease& lease, api::LeaseReply::Builder out) {
  out.setId(lease.id);
  out.setGrantedSeconds(lease.granted_seconds);
  out.setRemainingSeconds(lease.remaining_seconds);
  auto keys = out.initKeys(length_of(lease.keys));
  for (unsigned i = 0; i < keys.size(); ++i) {
    keys.set(i, data_of(lease.keys[i]));
  }
}

kv::Lease read(api::LeaseReply::Reader in) {
  return {in.getId(), in.getGrantedSeconds(), in.getRemainingSeconds(),
          net::read_list(in.getKeys(), string_of)};
}

void write(const kv::Op& op, api::Change::Op::Builder out) { write_change_op(op, out); }

void write(const kv::Change& change, api::Change::Builder out) {
  net::write_id(change.id, out.initId());
  out.setSequence(change.sequence);
  net::write_ids(change.parents, out.initParents(length_of(change.parents)));
  out.setOpCount(change.op_count);
  net::write_list(change.ops, out.initOps(length_of(change.ops)), write_change_op);
  write_author(change.author, out.initAuthor());
}

kv::Change read(api::Change::Reader in) {
  return {net::read_id(in.getId()),
          in.getSequence(),
          net::read_ids(in.getParents()),
          in.getOpCount(),
          net::read_list(in.getOps(), read_change_op),
          read_author(in.getAuthor())};
}

void write(const kv::Difference& difference, api::Difference::Builder out) {
  out.setKey(data_of(difference.key));
  if (difference.before) {
    out.setBefore(data_of(*difference.before));
  }
  if (difference.after) {
    out.setAfter(data_of(*difference.after));
  }
}

kv::Difference read(api::Difference::Reader in) {
  return {string_of(in.getKey()), if_present(in.hasBefore(), in.getBefore()),
          if_present(in.hasAfter(), in.getAfter())};
}

void write(const kv::Write& write, api::Writes::Write::Builder out) {
  out.setKey(data_of(write.key));
  out.setPath(data_of(write.path));
  net::write_id(write.change, out.initChange());
  if (write.value) {
    out.setValue(data_of(*write.value));
  }
  out.setWins(write.wins);
  write_author(write.author, out.initAuthor());
}

kv::Write read(api::Writes::Write::Reader in) {
  return {string_of(in.getKey()),
          string_of(in.getPath()),
          net::read_id(in.getChange()),
          if_present(in.hasValue(), in.getValue()),
          in.getWins(),
          read_author(in.getAuthor())};
}

}  // namespace skerry::rpc::native
