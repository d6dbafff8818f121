#pragma once

#include <string>

#include "kv/api/records.h"
#include "net/capnp/lists.h"
#include "rpc/capnp/skerry.capnp.h"

namespace skerry::rpc::native {

// Between the store's types and the schema's, for the server and the client alike.
// Each read() throws kj::Exception if the message is malformed.

inline constexpr unsigned kMaxBatchRequests = 10'000;  // See Store.batch in the schema.

inline std::string string_of(capnp::Data::Reader data) { return std::string(net::view_of(data)); }

void write(const kv::Hashes& hashes, capnp::List<capnp::Data>::Builder out);
kv::Hashes read(capnp::List<capnp::Data>::Reader in);

void write(const kv::KeyRange& range, api::KeyRange::Builder out);
void write(const kv::Request& request, api::Request::Builder out);
void write(const kv::RangeRequest& request, api::RangeRequest::Builder out);
void write(const kv::PutRequest& request, api::PutRequest::Builder out);
void write(const kv::IncrementRequest& request, api::IncrementRequest::Builder out);
void write(const kv::DeleteRequest& request, api::DeleteRequest::Builder out);
void write(const kv::TxnRequest& request, api::TxnRequest::Builder out);
void write(const kv::WatchRequest& request, api::WatchRequest::Builder out);
void write(const kv::Resolution& request, api::Resolution::Builder out);
kv::KeyRange read(api::KeyRange::Reader in);
kv::Request read(api::Request::Reader in);
kv::RangeRequest read(api::RangeRequest::Reader in);
kv::PutRequest read(api::PutRequest::Reader in);
kv::IncrementRequest read(api::IncrementRequest::Reader in);
kv::DeleteRequest read(api::DeleteRequest::Reader in);
kv::TxnRequest read(api::TxnRequest::Reader in);
kv::WatchRequest read(api::WatchRequest::Reader in);
kv::Resolution read(api::Resolution::Reader in);

void write(const kv::Header& header, api::Header::Builder out);
void write(const kv::KeyValue& kv, api::KeyValue::Builder out);
void write(const kv::Response& response, api::Reply::Builder out);
void write(const kv::WatchEvent& event, api::Event::Builder out);
kv::Header read(api::Header::Reader in);
kv::KeyValue read(api::KeyValue::Reader in);
// `in` must not be an error.
kv::Response read(api::Reply::Reader in);
kv::WatchEvent read(api::Event::Reader in);

void write(const kv::Lease& lease, api::LeaseReply::Builder out);
void write(const kv::Op& op, api::Change::Op::Builder out);
void write(const kv::Change& change, api::Change::Builder out);
void write(const kv::Difference& difference, api::Difference::Builder out);
void write(const kv::Write& write, api::Writes::Write::Builder out);
kv::Lease read(api::LeaseReply::Reader in);
kv::Change read(api::Change::Reader in);
kv::Difference read(api::Difference::Reader in);
kv::Write read(api::Writes::Write::Reader in);

// `out` must be as long as `items`.
template <typename Items, typename ListBuilder>
void write_all(const Items& items, ListBuilder out) {
  net::write_list(items, out, [](const auto& item, auto builder) { write(item, builder); });
}

template <typename ListReader>
auto read_all(ListReader in) {
  return net::read_list(in, [](auto item) { return read(item); });
}

}  // namespace skerry::rpc::native
